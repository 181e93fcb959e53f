/* Spectral clustering as in section 2.4 of Raj's dissertation: the count by normalised maximum eigengap (Park
 * et al., 2019), and the discretisation of Yu and Shi (2003), in which a window with overlap has two
 * speakers.
 *
 * The graph joins at most a thousand landmarks, spread evenly over the recording. Every window then takes its
 * place in the spectral space from its nearest landmarks. */
#ifndef CT_INFER_CLUSTER_SPECTRAL_H
#define CT_INFER_CLUSTER_SPECTRAL_H

#include "infer/cluster/dense.h"
#include "infer/cluster/windows.h"

/* For points of length 1, at least `fewest` of them. Gives (points, speakers): rows of length 1, whose
 * largest entry is the speaker, and whose second largest is the other one in an overlap. */
ct_dense ct_spectral_cluster(ct_workspace *space, ct_dense points, const ct_cluster_window *windows,
                             int fewest, int most);

/* Turns `rows` (points, speakers), of length 1, in place to lie as near as they can to rows of zeros with a
 * one for each speaker of the window. */
void ct_discretize(ct_workspace *space, ct_dense rows, const ct_cluster_window *windows);

#endif
