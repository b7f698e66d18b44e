"""The wave maker for short waves: the sea that the relaxation zones draw the water towards."""

import math
from collections.abc import Callable

import torch
from torch import Tensor, nn

from somice_torch.coast.waves.sea import SeaInLayers

SAMPLES = 4  # of each band's signal, for each time step
_LEAST_SITES = 49  # a step is fused along a tensor's longest axis, which must be the sites and not the bands


class WaveMaker(nn.Module):
    """Maps the time to the incoming surface, u and v at each site [3, N]. They are zero outside the layers.

    A site reads each band's complex signal from a table, late by the group delay, and turns it by what its
    phase lags beyond that. The velocity is that of half a step `dt` earlier, as the symplectic Euler's own
    is. The table's samples are `interval` apart, and `cast` brings a tensor to the time loop's precision and
    device.
    """

    in_layer: Tensor  # [N]
    source: Tensor  # [N], each site's place among those in the layers
    depth: Tensor  # [sites]
    delay: Tensor  # [M, sites], in samples
    gain: (
        Tensor  # [6, M, sites]: real and imaginary parts now and half a step ago, and the flux east and north
    )
    signals: Tensor  # [M, samples, 4]: real and imaginary parts, and the rise of each to the next sample
    stretch: Tensor

    def __init__(
        self, sea: SeaInLayers, dt: float, interval: float, end: float, cast: Callable[[Tensor], Tensor]
    ) -> None:
        super().__init__()
        bands, in_layer, self.interval = sea.bands, sea.in_layer.flatten(), interval
        count = int(in_layer.sum())
        sites = torch.arange(max(count, _LEAST_SITES)).clamp(max=count - 1)
        delay, lag, gain, *flux = sea.fields[..., sites].repeat(1, bands.harmonics, 1)
        order = torch.arange(1, bands.harmonics + 1).repeat_interleave(len(bands.omega))[:, None]
        omega = bands.omega.repeat(bands.harmonics)[:, None]
        turns = (order * (omega * (delay - earlier) - lag) for earlier in (0, dt / 2))
        gains = [gain * part for turn in turns for part in (turn.cos(), turn.sin())]

        first, last = round(bands.first / interval) - 1, math.ceil((end - sea.first_arrival) / interval) + 3
        signals = bands.signals(
            interval * torch.arange(first + 1, max(last, _LEAST_SITES), dtype=torch.float64)
        )
        signals = nn.functional.pad(torch.view_as_real(signals), (0, 0, 1, 0))
        tables = {
            "in_layer": in_layer,
            "depth": -sea.lattice.bed[sea.in_layer][sites],
            "delay": delay / interval + first,
            "gain": torch.stack(gains + flux),
            "signals": torch.cat([signals[:, :-1], signals.diff(dim=1)], 2),
            "stretch": torch.as_tensor(bands.stretch, dtype=torch.float64),
        }
        for name, table in tables.items():
            self.register_buffer(name, cast(table).contiguous())
        source = (in_layer.cumsum(0) - 1).clamp(min=0)
        self.register_buffer("source", source.to(self.gain.device, torch.int32))

    def forward(self, t: Tensor) -> Tensor:
        place = (t / self.interval - self.delay).clamp(0, self.signals.shape[1] - 1)
        before, share = place.long(), place - place.detach().floor()
        rows = [
            table.index_select(0, own)
            for table, own in zip(self.signals.unbind(), before.unbind(), strict=True)
        ]
        parts = [torch.stack([row[:, k] for row in rows]) for k in range(4)]
        real, imaginary = (parts[k] + share * parts[k + 2] for k in (0, 1))
        cos, sin, earlier_cos, earlier_sin, east, north = self.gain.unbind()
        surface, earlier = real * cos - imaginary * sin, real * earlier_cos - imaginary * earlier_sin
        depth = torch.maximum(self.depth + self.stretch * earlier.sum(0), 0.3 * self.depth)
        values = torch.stack(
            [surface.sum(0), (east * earlier).sum(0) / depth, (north * earlier).sum(0) / depth]
        )
        return values.index_select(1, self.source) * self.in_layer
