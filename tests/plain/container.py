"""docs/format.md: from an intact stream of any version to the bytes of each unit."""

import binascii
import io
from typing import NamedTuple

from tests.plain.bits import Bits
from tests.plain.headers import Header, Plan, read_layers, read_name, skip_quality
from tests.plain.index import read_index
from tests.plain.units import resolution_classes_of, units_of

SYNC = {1: b"\xff\x9c\x57", 2: b"\xff\x9c\x58", 3: b"\xff\x9c\x59"}
GROUP, GAP, END, SIDE = range(4)


class Group(NamedTuple):
    """`units` are all that are numbered. `motion` and `blocks` are what a decoder keeps of them."""

    plan: Plan
    thresholds: list
    cut_threshold: int | None
    layer_ranges: list
    units: list
    motion: list
    blocks: list


class LayerRange(NamedTuple):
    layers: range
    splits: int
    sizes: list


class Reader(io.BytesIO):
    checked = 0

    def varint(self):
        (digit,) = self.read(1)
        return digit if digit < 128 else digit - 128 + 128 * self.varint()

    def checksummed(self, size):
        """The bytes up to the next checksum, which also covers those read since the last."""
        data, covered = self.read(size), self.getbuffer()[self.checked : self.tell()]
        if len(covered) < 4096:
            assert self.read(2) == binascii.crc_hqx(covered, 0xFFFF).to_bytes(2)
        else:
            assert self.read(4) == binascii.crc32(covered).to_bytes(4)
        self.checked = self.tell()
        return data

    def fields(self):
        return Bits(self.checksummed(self.varint()))

    def packet(self, size, layers):
        data, n = b"", 512
        while layers > 1 and n < size:
            data, n = data + self.checksummed(n - len(data)), n + n // 2
        return Reader(data + self.checksummed(size - len(data)))


def read_layer_ranges(bits, layers):
    first = splits = 0
    while first < layers:
        layer_range = range(first, first + bits.ue(0) + 1)
        splits = bits.u(11) if bits.u(1) else splits
        w = bits.u(5)
        yield LayerRange(
            layer_range, splits, [bits.u(w) for _ in resolution_classes_of([], splits)]
        )
        first = layer_range.stop


def read_packets(stream, layer_ranges, units, *group):
    for layer_range in layer_ranges:
        for resolution_class, size in zip(
            resolution_classes_of(units, layer_range.splits), layer_range.sizes, strict=True
        ):
            if size:
                packet = stream.packet(size, len(layer_range.layers))
                read_index(
                    Bits(packet.read(packet.varint())), resolution_class, layer_range.layers, *group
                )
                for layer in layer_range.layers:
                    for unit in resolution_class:
                        unit.data += packet.read(unit.length(layer) - len(unit.data))
                assert packet.tell() == size


def read_packets_of_version_1(stream, units, layers):
    for layer in range(layers):
        sizes = [unit.length(layer) - len(unit.data) for unit in units]
        if sum(sizes) >= (1 if layer == layers - 1 else 512):
            packet = Reader(stream.checksummed(sum(sizes)))
            for unit, size in zip(units, sizes, strict=True):
                unit.data += packet.read(size)


def kept(units, header, plan):
    """The motion units' bytes and the blocks that the header's shifts leave."""
    motion, held = [], plan.held(header.rate_shift)
    for unit, level in zip(units, plan.motion_levels, strict=False):
        dropped = level <= header.rate_shift or (unit.band_class == 1 and header.size_shift > 1)
        motion.append(b"" if dropped else unit.data)
    blocks = [unit for unit in units if not unit.motion and unit.frame in held]
    return motion, [b for b in blocks if not b.detail or b.level >= header.size_shift]


def read_group(stream, bits, header):
    count, body_size, start = bits.ue(6) + 1, bits.ue(13), stream.tell()
    if header.version > 1:
        assert vars(Header(bits, header.version)) == vars(header)
    plan = Plan(bits, header, count)
    if header.version > 1:
        skip_quality(bits, header)
    thresholds, cut_threshold = read_layers(bits)
    lags = (bits.ue(0), bits.ue(0)) if header.version > 1 and thresholds else (0, 0)
    units = units_of(header, plan, header.size_shift - lags[0], header.rate_shift - lags[1])
    layer_ranges = list(read_layer_ranges(bits, len(thresholds))) if header.version > 1 else []
    read_packets(stream, layer_ranges, units, thresholds, header, plan)
    if header.version == 1 and thresholds:
        read_index(bits, units, range(len(thresholds)), thresholds, header, plan)
        read_packets_of_version_1(stream, units, len(thresholds))
    assert stream.tell() - start == body_size
    return Group(plan, thresholds, cut_threshold, layer_ranges, units, *kept(units, header, plan))


def skip_side_record(stream, bits, header):
    assert "side-records" in header.tools
    body = stream.read(bits.ue(13))
    assert read_name(bits) and binascii.crc32(body[:-4]).to_bytes(4) == body[-4:]
    stream.checked = stream.tell()


def check_table(table, items, version):
    """`items` has the frames, the record and the size of the body of each entry."""
    copies = b"".join(record for _, record, body in items if body >= 300 * len(record))
    assert table.startswith(copies)
    rest = Reader(table[len(copies) :])
    for count, record, body in items:
        listed = rest.varint() if version > 2 else rest.read(1)[0] + 1
        assert (listed, rest.varint(), rest.varint()) == (count, len(record), body)
    assert rest.tell().to_bytes(4) == rest.read(4)
    assert binascii.crc32(rest.getvalue()[: rest.tell()]).to_bytes(4) == rest.read()


def read_stream(data):
    """The header and the groups of a stream without gaps."""
    stream, groups, items = Reader(data), [], []
    magic, (version, features) = stream.read(4), stream.read(2)
    assert (magic, features) == (b"MCWV", 0)
    header = Header(stream.fields(), version)
    while True:
        start = stream.tell()
        assert stream.read(3) == SYNC[version]
        bits, record = stream.fields(), data[start : stream.tell()]
        kind, position = bits.u(2), bits.ue(6)
        assert kind != GAP and position == sum(count for count, *_ in items)
        if kind == END:
            break
        if kind == SIDE:
            skip_side_record(stream, bits, header)
        else:
            groups.append(read_group(stream, bits, header))
        count = 0 if kind == SIDE else len(groups[-1].plan.shown)
        items.append((count, record, stream.tell() - start - len(record)))
    if version > 1:
        check_table(stream.read(), items, version)
    return header, groups
