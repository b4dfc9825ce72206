"""Turn a PTX kernel into a table for the executor. Anything that is not known here is refused, never skipped."""

import re
from pathlib import Path

import numpy as np


def _enumeration(name):
    members = re.search(rf"enum {name} \{{(.*?)\}}", Path(__file__).with_name("machine.h").read_text(), re.S)[1]
    return {member: number for number, member in enumerate(re.findall(r"\w+", members))}


OP = _enumeration("Op")
SPACE = _enumeration("Space")
FIXED = _enumeration("Fixed")
UNWRITTEN = 1
WRITTEN = 2

_TYPE = re.compile(r"[bsuf](8|16|32|64)|pred")
_VARIABLE = re.compile(r"\s\.(shared|local|param) (?:\.align (\d+) )?\.[bsuf](\d+) (?:\.ptr .*? \d+ )?(\w+)(\[\d*\])?")
_ACCESS = re.compile(r"(ld|st)\.(global|shared|local|param)(?:\.nc)?(?:\.v([24]))?")
# An opcode without its types, where that is not its name in the executor.
_NAMES = {
    "cvt": "MOV",
    "cvta.to.global": "MOV",
    "mul.lo": "MUL",
    "mul.wide": "MUL",
    "mad.lo": "MAD",
    "mad.wide": "MAD",
    "bra.uni": "BRA",
    "bar.sync": "BAR",
    "bar.warp.sync": "BAR_WARP",
    "atom.global.add": "ATOM_ADD",
    "atom.relaxed.gpu.global.add": "ATOM_ADD",
}
# Floating-point opcodes, whole.
_FLOATS = {
    "mul.f64": "F_MUL",
    "div.rn.f64": "F_DIV",
    "min.f64": "F_MIN",
    "setp.lt.f64": "F_SETP_LT",
    "setp.geu.f64": "F_SETP_GEU",
    "mov.f64": "MOV",
    "selp.f64": "SELP",
    "cvt.rzi.s64.f64": "FROM_F64",
    **{f"cvt.rn.f64.{kind}": "TO_F64" for kind in ("s32", "u32", "s64", "u64")},
}
# The executor has these operations, but not for these types.
_UNKNOWN_TYPES = ("brev.b64", "bfe.s32", "bfe.s64")
_WITHOUT_A_RESULT = ("ST", "BRA", "RET", "BAR", "BAR_WARP")
_MOST_TARGETS = 4
_MOST_SOURCES = 5


def kernels_in(ptx):
    """Each entry's name, with its head, its body, and the module's dynamic shared memory."""
    ptx = re.sub(r"//.*", "", ptx)
    dynamic = "".join(re.findall(r"\.extern \.shared.*", ptx))
    entries = re.findall(r"\.entry (\w+)\((.*?)\n\{(.*?)\n\}", ptx, re.S)
    return {name: (head, body, dynamic) for name, head, body in entries}


class Program:
    """`maps` say for each byte of a memory space whether it belongs to a variable, and whether that has a value."""

    def __init__(self, head, body, dynamic, reserved_shared):
        declared = re.search(r"\.maxntid (\d+)", head)
        self.most_threads = int(declared[1]) if declared else 1024
        self.params = []
        self.text = []
        self.maps = {"param": bytearray(), "local": bytearray(), "shared": bytearray(reserved_shared)}
        self._addresses = {}
        self._register_bits = {}
        self._labels = {}
        self._registers = {}
        for variable in _VARIABLE.findall(re.sub(r"[ \t]+", " ", head + body + dynamic)):
            self._place(*variable)
        for statement in re.sub(r"(\$\w+):", r"\1:;", body).split(";"):
            self._read(" ".join(statement.split()).lstrip("{} "))
        words = {word for text in self.text for word in re.findall(r"(?<=[ ,\[{])-?\w+", text)}
        self.constants = {value: number for number, value in enumerate(set(map(self._value, words)) - {None})}
        self.code = np.array(list(map(self._decode, self.text)), np.int32)
        self.registers = FIXED["FIRST_CONSTANT"] + len(self.constants) + len(self._registers)

    def _place(self, space, alignment, bits, name, count):
        """A shared variable gets a gap before it, and no better alignment than it declares."""
        layout = self.maps[space]
        alignment = int(alignment or int(bits) // 8)
        items = int(count[1:-1] or 0) if count else 1  # dynamic shared memory comes last, and empty
        size = items * int(bits) // 8
        layout += bytes(-len(layout) % 256 + alignment if space == "shared" else -len(layout) % alignment)
        self._addresses[name] = len(layout)
        if space == "param":
            self.params.append((len(layout), size))
        layout += bytes([WRITTEN if space == "param" else UNWRITTEN]) * size

    def _read(self, statement):
        if declared := re.fullmatch(r"\.reg \.(\w+) (%?\w+)(<\d+>)?", statement):
            self._register_bits[declared[2]] = _bits(declared[1])
        elif statement.endswith(":"):
            self._labels[statement[:-1]] = len(self.text)
        elif statement and not statement.startswith((".pragma", ".shared", ".local")):
            self.text.append(statement)

    def _value(self, word):
        """None unless it is a literal, or a variable's address."""
        if re.fullmatch(r"0d[0-9A-F]{16}", word):
            return int(word[2:], 16)
        return int(word.rstrip("U"), 0) % 2**64 if re.match(r"-?\d", word) else self._addresses.get(word)

    def _width_of(self, register):
        return self._register_bits.get(register) or self._register_bits[register.rstrip("0123456789")]

    def _slot(self, word):
        """Special registers come first, then constants, then the kernel's own registers."""
        if word == "_" or "." in word:
            return FIXED["SINK" if word == "_" else word[1:].replace(".", "_").upper()]
        if (value := self._value(word)) is not None:
            return FIXED["FIRST_CONSTANT"] + self.constants[value]
        assert self._width_of(word)
        return FIXED["FIRST_CONSTANT"] + len(self.constants) + self._registers.setdefault(word, len(self._registers))

    def _slots(self, words, count, unused):
        return [*map(self._slot, words), *[FIXED[unused]] * (count - len(words))]

    def _decode(self, text):
        """The fields of an `Instruction`."""
        negated, guard, opcode, rest = re.fullmatch(r"(?:@(!?)(%\w+) )?(\S+) ?(.*)", text).groups()
        kinds = [part for part in opcode.split(".") if _TYPE.fullmatch(part)] or ["b32"]
        stem = ".".join(part for part in opcode.split(".") if part not in kinds)
        operands = [re.findall(r"[^\s,{}|\[\]]+", each) for each in re.findall(r"\{.*?\}|[^,\s]+", rest)]
        name = _operation(opcode, stem, kinds, operands)
        if name not in OP or opcode in _UNKNOWN_TYPES or (guard and OP[name] >= OP["SHFL_IDX"]):
            raise NotImplementedError(f"The PTX executor does not know: {text}")
        targets = [] if name in _WITHOUT_A_RESULT else operands.pop(0)
        sources = [word for operand in operands for word in operand]
        offset = 0
        if name == "BRA":
            offset = self._labels[sources.pop()]
        elif name in ("LD", "ST", "ATOM_ADD"):
            sources[0], _, offset = sources[0].partition("+")
        elif stem == "cvt" and _bits(kinds[0]) != self._width_of(targets[0]):
            raise NotImplementedError(f"The PTX executor does not know: {text}")
        access = _ACCESS.fullmatch(stem)
        return [
            OP[name],
            _bits(kinds[-1]),
            kinds[-1][0] == "s",
            max((self._width_of(target) for target in targets if target != "_"), default=0),
            SPACE[access[2].upper() if access else "GLOBAL"],
            int(access[3] or 1) if access else 1,
            int(offset or 0),
            self._slot(guard) if guard else FIXED["ZERO"],
            bool(negated),
            *self._slots(targets, _MOST_TARGETS, "SINK"),
            *self._slots(sources, _MOST_SOURCES, "ZERO"),
        ]


def _operation(opcode, stem, kinds, operands):
    if access := _ACCESS.fullmatch(stem):
        return access[1].upper()
    if any(kind[0] == "f" for kind in kinds):
        name = _FLOATS.get(opcode)
    else:
        name = _NAMES.get(stem, stem.replace(".sync", "").replace(".", "_").upper())
    if name == "MOV" and len(operands[0] + operands[1]) == 3:
        return "PACK" if len(operands[1]) == 2 else "UNPACK"
    return name


def _bits(kind):
    return 1 if kind == "pred" else int(kind[1:])
