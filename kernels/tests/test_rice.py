"""The logger's codec: whatever goes in comes out, and no bytes can upset the decoder."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from cageside_kernels._native import ffi, lib
from cageside_kernels.rice import decode_block


def encode(counts, room):
    encoder, blocks, done = ffi.new("cs_rice_encoder *"), [], 0
    frames = ffi.cast("int16_t *", ffi.from_buffer(counts))
    width = counts.shape[1]
    while done < len(counts):
        block = ffi.new("uint8_t[]", room)
        lib.cs_rice_begin(encoder, block, room, frames + done * width, width)
        done += 1
        while done < len(counts) and lib.cs_rice_add(encoder, frames + done * width):
            done += 1
        blocks.append(ffi.buffer(block, lib.cs_rice_end(encoder))[:])
    return blocks


@given(
    arrays(np.int16, st.tuples(st.integers(1, 1500), st.integers(1, 3))),
    st.sampled_from([0, 3, 3000]),
    st.integers(14, 244),
)
def test_every_count_comes_back(counts, spread, room):
    counts = counts + np.random.default_rng(0).normal(0, spread, counts.shape).astype(np.int16)
    blocks = encode(counts, room)
    assert max(map(len, blocks)) <= room
    decoded = np.concatenate([decode_block(block, counts.shape[1]) for block in blocks])
    assert np.array_equal(decoded, counts)


def test_noise_takes_under_a_bit_more_than_its_entropy():
    counts = np.random.default_rng(0).normal(0, 50, (8000, 3)).astype(np.int16)
    entropy = np.log2(50 * np.sqrt(2 * np.pi * np.e))
    assert 8 * sum(map(len, encode(counts, 244))) / counts.size < entropy + 1


@given(st.binary(max_size=260), st.integers(1, 3), st.integers(0, 1023))
def test_arbitrary_bytes_give_the_stated_length_or_nothing(rest, channels, frames):
    block = (frames | channels << 10).to_bytes(2, "little") + rest
    assert len(decode_block(block, channels)) in (0, frames)


def test_a_block_that_is_cut_or_of_other_channels_gives_nothing():
    (block,) = encode(np.arange(120, dtype=np.int16).reshape(-1, 3), 244)
    assert not any(len(decode_block(block[:size], 3)) for size in range(len(block)))
    assert not len(decode_block(block, 2))
