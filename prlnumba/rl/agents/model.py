"""A trained actor, and its file, which holds weights and never code."""

import io
import zipfile
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray
from torch import nn

from prlnumba.reward.kac_rice import MAX_SAMPLES
from prlnumba.rl.agents.line_network import LineNetwork
from prlnumba.rl.agents.threads import one_torch_thread
from prlnumba.search.gradient import foresight
from prlnumba.search.gradient.ascent import OBSERVATIONS, Dials
from prlnumba.search.lines.walk import FEATURES, MAX_POLICY_LINES, renumbered
from prlnumba.support.checks import LimitError, check_choice, check_integer, check_reals
from prlnumba.support.storage import (
    MAX_FILE_BYTES,
    FileFormatError,
    PathLike,
    atomic_writer,
    check_stamp,
    read_bytes,
    stamp,
)
from prlnumba.support.words import counted

FORMAT_VERSION = 1
SHIPPED = ("network", "network-solver-free")
# What a guided model sees if its file does not say.
_FIRST_OBSERVATIONS = ["progress"]


class DenseActor:
    """Maps an observation to an action: dense layers with ReLU between them and tanh last."""

    def __init__(self, weights: list[torch.Tensor], biases: list[torch.Tensor]) -> None:
        self.weights, self.biases = weights, biases

    @classmethod
    def of(cls, network: nn.Module) -> "DenseActor":
        layers = [layer for layer in network.modules() if isinstance(layer, nn.Linear)]
        return cls([x.weight.detach() for x in layers], [x.bias.detach() for x in layers])

    def __call__(self, observation: ArrayLike) -> NDArray[np.float32]:
        inputs = check_reals("observation", observation).ravel()
        if inputs.size != (size := self.weights[0].shape[1]):
            advice = "; use it through ascend(start, policy=...)" * isinstance(self, GuidedActor)
            raise ValueError(
                f"this policy takes {counted(size, 'number')}, but was given {inputs.size}{advice}"
            )
        values = torch.tensor(inputs[None], dtype=torch.float32)
        with one_torch_thread(), torch.no_grad():
            for weight, bias in zip(self.weights[:-1], self.biases[:-1], strict=True):
                values = nn.functional.linear(values, weight, bias).relu()
            return nn.functional.linear(values, self.weights[-1], self.biases[-1]).tanh().numpy()[0]

    def save(self, path: PathLike) -> None:
        _write(path, self._kind() | {"weights": self.weights, "biases": self.biases})

    def _kind(self) -> dict[str, object]:
        return {"agent": "td3"}


class GuidedActor(DenseActor):
    """Sets the dials of `ascend`. `samples` is None if it steers by roots, not by the estimate."""

    def __init__(
        self,
        weights: list[torch.Tensor],
        biases: list[torch.Tensor],
        samples: int | None,
        observations: Sequence[str] = OBSERVATIONS,
    ) -> None:
        super().__init__(weights, biases)
        self.samples, self.observations = samples, list(observations)

    def _kind(self) -> dict[str, object]:
        return {"agent": "guided", "samples": self.samples, "observations": self.observations}


class ForesightActor(GuidedActor):
    """Sets the weights of a `Foresight` ascent."""

    design = "foresight"

    def _kind(self) -> dict[str, object]:
        return {"agent": self.design, "samples": self.samples}


class GraphActor:
    """Maps a row of features for each line to each line's move."""

    design = "graph"

    def __init__(self, network: nn.Module, sees_roots: bool) -> None:
        self.network, self.sees_roots = network, sees_roots

    def __call__(self, observation: ArrayLike) -> NDArray[np.float32]:
        rows = check_reals("observation", observation)
        if rows.ndim not in (2, 3) or rows.shape[-1] != len(FEATURES) or not rows.size:
            raise ValueError(
                f"this policy takes a row of {len(FEATURES)} features for each line, but was given "
                f"shape {rows.shape}; use observation='lines', or ascend(network, policy=...)"
            )
        check_integer("the number of lines", rows.shape[-2], 1, MAX_POLICY_LINES)
        graphs = np.stack([renumbered(each) for each in rows.reshape(-1, *rows.shape[-2:])])
        with one_torch_thread(), torch.no_grad():
            moves = self.network(torch.tensor(graphs, dtype=torch.float32)).numpy()
        if not np.isfinite(moves).all():
            raise ValueError("observation has numbers too large or too small for a policy")
        return moves.reshape(rows.shape[:-1])

    def save(self, path: PathLike) -> None:
        weights = dict(self.network.state_dict())
        _write(path, {"agent": self.design, "sees_roots": self.sees_roots, "weights": weights})


def _write(path: PathLike, fields: dict[str, object]) -> None:
    # Through memory, as torch would turn a full disk into an obscure RuntimeError.
    torch.save(stamp("model", FORMAT_VERSION) | fields, buffer := io.BytesIO())
    with atomic_writer(path) as file:
        file.write(buffer.getbuffer())


def load_policy(path: PathLike) -> DenseActor | GraphActor:
    """Reads a trained policy. Its file holds only weights, so reading it runs no code.

    Parameters
    ----------
    path : path, "network" or "network-solver-free"
        The model.pt in a training run's folder, or one of the two graph policies that ship. The
        first solves one network a step, and the second computes no root.

    Returns
    -------
    callable
        It maps an observation to an action. One from agent=td3 acts in the environment that it
        was trained in. One from agent=guided steers `ascend(start, policy=...)` at any size, and
        one from agent=graph does so on any network.

    Raises
    ------
    FileFormatError
        If the file is damaged, or is not a policy.

    Examples
    --------
    After `python -m prlnumba.run hydra.run.dir=out`, the file is out/model.pt. Here one is made by
    hand, whose dials all stay at the middle of their ranges:

    >>> import torch, prlnumba.rl
    >>> model = {"format": "prlnumba-model", "format_version": 1, "agent": "guided", "samples": 500}
    >>> torch.save(model | {"weights": [torch.zeros(4, 1)], "biases": [torch.zeros(4)]}, "model.pt")
    >>> policy = prlnumba.rl.load_policy("model.pt")
    >>> ascend(sample_factors(5), policy=policy, steps=3).best.shape
    (5, 5, 5)
    """
    # A file of the user's own comes first, whatever it is called.
    if isinstance(path, str) and path in SHIPPED and not Path(path).is_file():
        path = Path(__file__).parents[1] / "policies" / f"{path}.pt"
    elif isinstance(path, str) and path.startswith("network") and not Path(path).exists():
        raise ValueError(
            f"{path}: no such file; the policies that ship are {' and '.join(SHIPPED)}"
        )
    fields = _read_weights(path)
    check_stamp(path, fields, "model", FORMAT_VERSION)
    try:
        return _actor_from(fields)
    except ValueError as error:
        raise FileFormatError(f"{path}: {error}") from error


def _actor_from(fields: dict) -> DenseActor | GraphActor:
    agent = check_choice("'agent'", fields.get("agent"), ("td3", "guided", "foresight", "graph"))
    if agent == "graph":
        return _graph_actor_from(fields)
    weights, biases = fields.get("weights"), fields.get("biases")
    if not (isinstance(weights, list) and isinstance(biases, list) and _fit(weights, biases)):
        raise ValueError("'weights' and 'biases' do not form a network of finite numbers")
    if agent == "td3":
        return DenseActor(weights, biases)
    if (samples := fields.get("samples", "nothing")) is not None:
        samples = check_integer("'samples'", samples, 1, MAX_SAMPLES)
    if agent == "foresight":
        sizes = len(foresight.OBSERVATIONS), len(foresight.DIRECTIONS)
        if (weights[0].shape[1], len(biases[-1])) != sizes:
            raise ValueError("'weights' do not have the sizes of a guided policy")
        return ForesightActor(weights, biases, samples, foresight.OBSERVATIONS)
    names = fields.get("observations", _FIRST_OBSERVATIONS)
    if not isinstance(names, list):
        raise ValueError("'observations' must be a list of names")
    for name in names:
        check_choice("each of 'observations'", name, OBSERVATIONS)
    if (weights[0].shape[1], len(biases[-1])) != (len(names), len(Dials._fields)):
        raise ValueError("'weights' do not have the sizes of a guided policy")
    return GuidedActor(weights, biases, samples, names)


def _graph_actor_from(fields: dict) -> GraphActor:
    weights, sees_roots = fields.get("weights"), fields.get("sees_roots")
    if not isinstance(sees_roots, bool):
        raise ValueError("'sees_roots' must be true or false")
    # Its first weights are random, and must not use up the user's random numbers.
    with torch.random.fork_rng([]):
        network = LineNetwork()
    shapes = {name: tensor.shape for name, tensor in network.state_dict().items()}
    is_plain = isinstance(weights, dict) and all(map(_is_plain, weights.values()))
    if not is_plain or {name: x.shape for name, x in weights.items()} != shapes:  # type: ignore[union-attr]
        raise ValueError("'weights' are not those of a graph policy, in finite numbers")
    network.load_state_dict(weights)  # type: ignore[arg-type]
    return GraphActor(network, sees_roots)


def load_guided_policy(path: PathLike) -> GuidedActor | GraphActor:
    if not isinstance(policy := load_policy(path), GuidedActor | GraphActor):
        raise FileFormatError(
            f"{path}: is from agent=td3, but only a guided policy can steer an ascent"
        )
    return policy


def _read_weights(path: PathLike) -> dict:
    file = io.BytesIO(read_bytes(path))
    try:
        with zipfile.ZipFile(file) as archive:
            small = sum(member.file_size for member in archive.infolist()) <= MAX_FILE_BYTES
        file.seek(0)
        fields = torch.load(file, map_location="cpu", weights_only=True) if small else None
    except Exception as error:  # torch names no narrower set for a damaged file
        raise FileFormatError(
            f"{path}: is damaged, or holds something other than weights"
        ) from error
    if not small:
        raise LimitError(f"{path}: unpacks past the limit of {MAX_FILE_BYTES // 2**20:,} MiB")
    return fields if isinstance(fields, dict) else {}


def _is_plain(x: object) -> bool:
    return (
        isinstance(x, torch.Tensor)
        and x.dtype == torch.float32
        and x.layout == torch.strided
        and x.is_contiguous()
        and bool(x.isfinite().all())
    )


def _fit(weights: list, biases: list) -> bool:
    return (
        len(weights) == len(biases) > 0
        and all(map(_is_plain, weights + biases))
        and all(
            w.ndim == 2 and b.shape == w.shape[:1] for w, b in zip(weights, biases, strict=True)
        )
        and all(first.shape[0] == second.shape[1] for first, second in pairwise(weights))
    )
