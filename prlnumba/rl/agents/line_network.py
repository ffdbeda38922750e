"""One neural network for every line of any graph. It passes messages, and reads no bus's number."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from prlnumba.search.lines.walk import FEATURES, FIRST_OF_WALLS

WIDTH, LAYERS = 40, 4
_COUPLINGS, _MESSAGE = 6, 8
_INPUTS = 18 + len(FEATURES) - FIRST_OF_WALLS
# Shares of the mean |b|: the move that an output of 1 asks for, and the weakest line that is seen.
_MOVE, _WEAKEST = 0.3, 1e-3


def column(rows: Tensor, name: str) -> Tensor:
    return rows[..., FEATURES.index(name)]


class Graphs(NamedTuple):
    """What a batch of graphs gives, whatever their susceptances. Rows of zeros are no lines."""

    present: Tensor  # (graphs, lines)
    incidence: Tensor  # (graphs, lines, buses)
    injections: Tensor  # (graphs, buses)
    features: Tensor  # (graphs, lines, 7)
    couplings: Tensor  # (graphs, 4, lines, lines)

    @classmethod
    def of(cls, rows: Tensor) -> "Graphs":
        present, ends = column(rows, "present"), rows[..., 1:3].long()
        tails, heads = (
            nn.functional.one_hot(ends, int(ends.max()) + 1) * present[..., None, None]
        ).unbind(2)
        incidence, touches = tails - heads, tails + heads
        degrees = touches.sum(1).clamp(min=1)
        loads = tails * rows[..., 3:4] + heads * rows[..., 4:5]
        links = tails.mT @ heads + heads.mT @ tails
        from_tail, from_head = tails @ links, heads @ links
        at_tail, at_head = tails @ degrees[..., None], heads @ degrees[..., None]
        triangles = (from_tail * from_head).sum(2, keepdim=True)
        squares = (from_tail @ links * from_head).sum(2, keepdim=True) - at_tail - at_head + 1
        least, most = torch.minimum(at_tail, at_head), torch.maximum(at_tail, at_head)
        least, most = least.clamp(min=1), most.clamp(min=1)

        shares, in_series, _ = _transfers(incidence, present)
        meets = (touches @ touches.mT == 1).float()
        closes = meets * (touches @ links @ touches.mT >= 4)
        # Two lines that share no bus, and are opposite sides of a ring of four.
        faces = (touches @ touches.mT == 0) * (
            from_tail @ tails.mT * (from_head @ heads.mT)
            + from_tail @ heads.mT * (from_head @ tails.mT)
        )
        features = [
            3 * shares[..., None] - 1.5,
            1 / least + 1 / most - 0.6,
            3 * (1 / least - 1 / most),
            (least == 2).float(),
            (least == 3).float(),
            triangles.log1p(),
            squares.clamp(min=0).log1p(),
        ]
        couplings = torch.stack([in_series, in_series**3, closes / 2, faces / 2], 1)
        return cls(present, incidence, loads.sum(1) / degrees, torch.cat(features, 2), couplings)


def _flows(incidence: Tensor, weights: Tensor) -> Tensor:
    """(graphs, lines, buses): the angle across each line for a unit of injection at each bus."""
    is_bus = incidence.abs().amax(1)
    # Grounding every bus a little, and all alike, singles out none of them as the slack.
    ground = is_bus[:, :, None] * is_bus[:, None] / is_bus.sum(1)[:, None, None]
    laplacian = incidence.mT @ (incidence * weights[..., None]) + torch.diag_embed(1 - is_bus)
    return incidence @ torch.linalg.inv((laplacian + ground).double()).float()


def _transfers(incidence: Tensor, weights: Tensor, flows: Tensor | None = None) -> list[Tensor]:
    """The share of its own flow that each line carries; how nearly two are in series; parallel."""
    flows, roots = _flows(incidence, weights) if flows is None else flows, weights.sqrt()
    transfer = flows @ incidence.mT * roots[:, :, None] * roots[:, None]
    shares = transfer.diagonal(dim1=1, dim2=2).clamp(0, 1)
    others = transfer.square() * (1 - torch.eye(shares.shape[1]))
    pairs = (others / (x[:, :, None] * x[:, None] + 1e-6) for x in (1 - shares, shares))
    return [shares, *pairs]


class _Layer(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.at_bus = nn.Sequential(nn.Linear(width + 1, width), nn.SiLU())
        self.message = nn.Linear(width, _COUPLINGS * _MESSAGE)
        self.update = nn.Sequential(
            nn.Linear(3 * width + _COUPLINGS * _MESSAGE, 2 * width),
            nn.SiLU(),
            nn.Linear(2 * width, width),
        )

    def forward(self, state: Tensor, touches: Tensor, couplings: Tensor, present: Tensor) -> Tensor:
        degrees = touches.sum(1)[..., None].clamp(min=1)
        buses = self.at_bus(torch.cat([touches.mT @ state / degrees, 2 / degrees], 2))
        sent = self.message(state).unflatten(2, (_COUPLINGS, _MESSAGE)).transpose(1, 2)
        heard = (couplings @ sent).transpose(1, 2).flatten(2)
        mean = (state.sum(1, keepdim=True) / present.sum(1, keepdim=True)).expand_as(state)
        return (
            state + self.update(torch.cat([state, touches @ buses / 2, heard, mean], 2))
        ) * present


class LineNetwork(nn.Module):
    """From (graphs, lines, features) to each line's move, as a share of the cap."""

    def __init__(self, width: int = WIDTH, layers: int = LAYERS) -> None:
        super().__init__()
        self.first, self.last = nn.Linear(_INPUTS, width), nn.Linear(width, 1)
        self.layers = nn.ModuleList(_Layer(width) for _ in range(layers))
        with torch.no_grad():
            self.last.weight *= 0.1
            # So that it loses nothing when it is first shown the walls.
            self.first.weight[:, FIRST_OF_WALLS - len(FEATURES) :] = 0

    def forward(self, rows: Tensor) -> Tensor:
        return self.moves(rows, Graphs.of(rows), column(rows, "b"))[0]

    def moves(self, rows: Tensor, graphs: Graphs, b: Tensor) -> tuple[Tensor, Tensor]:
        """With `b` in place of the observed one. Also gives the outputs, before they are capped."""
        present, touches, signs = graphs.present, graphs.incidence.abs(), 1 - 2 * (b < 0).float()
        unit = (b.abs().sum(1, keepdim=True) / present.sum(1, keepdim=True)).clamp(min=1e-30)
        sizes = (b.abs() / unit).clamp(min=_WEAKEST)
        with torch.no_grad():
            flows = _flows(graphs.incidence, sizes * present)
            shares, *weighted = _transfers(graphs.incidence, sizes * present, flows)
            injections = (graphs.injections / unit)[..., None]
            angles, loads = (flows @ injections)[..., 0].abs(), (touches @ injections.abs())[..., 0]
            couplings = torch.cat([graphs.couplings, torch.stack(weighted, 1)], 1)
            # A line of a dense graph hears many others, but no louder.
            couplings /= 1 + couplings.sum(3, keepdim=True) / 6
        bounds = rows[..., FEATURES.index("low") : FEATURES.index("high") + 1] * signs[..., None]
        floor, ceiling = bounds.amin(2).clamp(min=0) / unit, bounds.amax(2) / unit
        cap, reach = (column(rows, name) / unit for name in ("cap", "reach"))
        own = [
            1.5 * sizes.log().clamp(min=-3),
            2 * (sizes.clamp(max=4) - 1),
            (6 * floor - 1).clamp(max=4),
            torch.exp(-4 * (sizes - floor).clamp(min=0)),
            torch.exp(-4 * (ceiling - sizes).clamp(min=0)),
            2 * torch.tanh(reach) - 1,
            2 * torch.tanh(2 * cap),
            4 * shares - 2,
            (30 * angles).log1p().clamp(max=3),
            (30 * loads).log1p().clamp(max=3) - 0.7,
            column(rows, "last_move") * signs,
        ]
        walls = rows[..., FIRST_OF_WALLS:]
        walls = torch.cat([walls[..., :6] * signs[..., None], walls[..., 6:]], 2)
        seen = torch.cat([graphs.features, torch.stack(own, 2), torch.asinh(3 * walls)], 2)
        state = self.first(seen) * present[..., None]
        for layer in self.layers:
            state = layer(state, touches, couplings, present[..., None])
        outputs = self.last(state)[..., 0] * present
        wanted = (outputs * _MOVE / cap.clamp(min=1e-6)).clamp(-1e4, 1e4)
        return signs * wanted / (1 + wanted**4) ** 0.25, outputs
