# The library's one C++ file: the shim over SentencePiece.

SPECIAL_OBJECTS += $(BUILD)/objects/language/sentencepiece.o
LIBRARIES += -lsentencepiece_train -lsentencepiece -lstdc++

$(BUILD)/objects/language/%.o: language/%.cpp
	mkdir -p $(@D)
	echo "CXX $<"
	$(CXX) -std=c++17 -I. -Wall -Wextra -Wshadow $(CODE_FLAGS) -MMD -MP $(CPPFLAGS) $(CFLAGS) -c $< -o $@
