"""One grid as a RAW file of any version and unit codes, and its admittance worked out apart."""

import numpy as np

BASE = 100
KV = {1: 230, 2: 230, 3: 110, 4: 20, 5: 20}
# Buses; ratios, per unit of each bus's base; shifts; each pair's impedance and rating.
TWO = (1, 3), (1.04, 0.98), (3, 0), [(0.002 + 0.08j, 150)]
THREE = (
    (2, 3, 4),
    (0.97, 1.02, 1.01),
    (0, 2, -1.5),
    [(0.003 + 0.1j, 200), (0.004 + 0.15j, 60), (0.005 + 0.2j, 80)],
)
CORE = 0.001 - 0.004j
NOMINAL = 1.05


def _transformer(version, cw, cz, cm, buses, ratios, shifts, pairs):
    core, rating = CORE, pairs[0][1]
    nominal = NOMINAL if cw == 3 else 1
    if cm == 2:
        core *= nominal**2
        core = core.real * BASE * 1e6 + 1j * abs(core) * BASE / rating
    ends = ",".join(map(str, (*buses, 0)[:3]))
    yield f"{ends},'1 ',{cw},{cz},{cm},{core.real!r},{core.imag!r},2,'T, 1/2',1,1,1.0"
    cells = []
    for z, rating in pairs:
        z = z if cz == 1 else z * rating / BASE
        cells += [z.real * rating * 1e6, abs(z), rating] if cz == 3 else [z.real, z.imag, rating]
    yield ",".join(map(repr, cells + [1.0, 0.0] * (len(buses) == 3)))
    for k, (bus, ratio, shift) in enumerate(zip(buses, ratios, shifts, strict=True)):
        wound = {1: ratio, 2: ratio * KV[bus], 3: ratio / nominal}[cw]
        rest = f",{shift},{'0,' * (12 if version >= 34 else 3)}0,0,{'0,' * (version >= 35)}"
        rest += "1.1,0.9,1.1,0.9,33,0,0,0"
        yield f"{wound!r},{nominal * KV[bus]!r}{rest * ((k, len(buses)) != (1, 2))}"


def raw_text(version=33, cw=1, cz=1, cm=1):
    new, newest = version >= 34, version >= 35
    ratings = "'a line'," * new + "0," * (12 if new else 3)
    sections = [
        [f"{k},'B{k}',{kv},{ {1: 3, 2: 2}.get(k, 1) },1,1,1,1.0,0.0" for k, kv in KV.items()],
        [
            "3,'1',1,1,1,40,10,0,0,0,0,1,1",
            "5,'1',1,1,1,10,3,0,0,4,-2,1,1",
            "5,'2',0,1,1,99,99,0,0,0,0,1,1",
        ],
        ["3,'1',1,1.5,6"],
        [
            f"{bus},'1',{p},0,90,-90,{v},0,{'0,' * newest}100,0,1,0,0,1,1,100,999,0,"
            f"{'0,' * newest}1,1"
            for bus, p, v in ((1, 0, 1.03), (2, 25, 1.01))
        ],
        [
            f"1,2,'1',0.01,0.1,0.04,{ratings}0.001,0.002,0.003,0.004,1,1,0,1,1",
            f"4,5,'1',0.02,0.06,0,{ratings}0,0,0,0,1,1,0,1,1",
            f"4,5,'2',0.02,0.06,0,{ratings}0,0,0,0,0,1,0,1,1",
        ],
        *[[]] * new,
        [line for each in (TWO, THREE) for line in _transformer(version, cw, cz, cm, *each)],
        *[[]] * 10,
        [
            "5,"
            + "'1'," * newest
            + f"0,0,1,1.05,0.95,0,{'0,' * newest}100,'',3.5,{'1,' * newest}2,3.5"
        ],
        *[[]] * (1 if version == 32 else 2),
        *[[]] * new,
    ]
    head = [
        f"0,{BASE},{version},0,1,50 / a comment",
        "A title",
        "",
        *["0 / END OF SETTINGS"] * newest,
    ]
    return "\n".join([*head, *(line for part in sections for line in (*part, "0 / END")), "Q", ""])


def admittance():
    """Behind its ideal transformers, a transformer is a star of impedances."""
    Y = np.diag(np.array([0, 0, 1.5 + 6j, 0, 4 - 2j + 3.5j]) / BASE)
    Y[[0, 1], [0, 1]] += [0.001 + 0.022j, 0.003 + 0.024j]
    for ends, z in (([0, 1], 0.01 + 0.1j), ([3, 4], 0.02 + 0.06j)):
        Y[np.ix_(ends, ends)] += np.array([[1, -1], [-1, 1]]) / z
    for buses, ratios, shifts, pairs in (TWO, THREE):
        z, at = np.array([z for z, _ in pairs]), np.array(buses) - 1
        arms = 2 / (np.repeat(z, 2) if len(z) == 1 else z + np.roll(z, 1) - np.roll(z, 2))
        turns = np.array(ratios) * np.exp(1j * np.radians(shifts))
        inner = np.diag(arms) - np.outer(arms, arms) / arms.sum()
        Y[np.ix_(at, at)] += inner / np.outer(turns.conj(), turns)
        Y[at[0], at[0]] += CORE
    return Y
