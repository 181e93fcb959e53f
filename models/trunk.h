/* What the frame-level halves of the speaker networks have in common. */
#ifndef CT_MODELS_TRUNK_H
#define CT_MODELS_TRUNK_H

typedef struct {
    int width;  /* of an output frame */
    int stride; /* input frames to an output frame */
    int reach;  /* input frames that an output frame sees to each side */
} ct_trunk_shape;

#endif
