"""How live stages cross the line: four bytes an epoch."""

import struct

# The Stage, its probability in 250ths (255 if it has none), and the bits of Quality.
EPOCH = struct.Struct("<BBH")
PROBABILITY_STEPS = 250
NO_PROBABILITY = 255
MOST_EPOCHS = 43_200  # in one reply: two days of 4 s epochs
