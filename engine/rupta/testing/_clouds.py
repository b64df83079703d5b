"""Small bodies with unequal volumes, densities and horizons."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from rupta._arrays import Array
from rupta._case.case import Case, Material
from rupta._contracts.geometry import Part, Points, Shape
from rupta._contracts.model import DIMENSIONS, Model
from rupta._errors import InputError, unknown

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

#: The engine holds no law and no integrator, so the kit names the built-in ones as a case does.
_STEEL: Any = {"type": "micro-elastic", "youngs_modulus": 200e9}
_VERLET = {"type": "vv", "end": 1e-4}

_DENSITIES = (1000.0, 2700.0, 7800.0)
_CELLS_PER_SIDE = {1: 24, 2: 6, 3: 4}


@attrs.frozen(eq=False)
class Cloud:
    """A body: its model, and one row for each point."""

    model: Model
    position: Array
    volume: Array
    density: Array
    horizon: Array

    @classmethod
    def random(
        cls, kind: str, seed: int = 0, *, spacing: float = 1e-3, disorder: float = 1.0
    ) -> "Cloud":
        """A few dozen points in a cube with a corner at the origin, some spacings wide.

        As `disorder` goes from 1 to 0, it turns into a regular grid of one material.
        """
        if kind not in DIMENSIONS:
            raise InputError(unknown("kind", kind, DIMENSIONS))
        dimension, random = DIMENSIONS[kind], np.random.default_rng(seed)
        section = {1: {"area": spacing**2}, 2: {"thickness": spacing}, 3: {}}[dimension]
        cells = np.indices([_CELLS_PER_SIDE[dimension]] * dimension).reshape(dimension, -1).T

        def scatter(*shape: int) -> Array:
            return disorder * random.uniform(-1, 1, shape or len(cells))

        return cls(
            Model(kind=kind, **section),  # type: ignore[arg-type]
            spacing * (cells + 0.5 + 0.25 * scatter(*cells.shape)),
            spacing**3 * 2 ** scatter(),
            np.take(_DENSITIES, np.rint(1 + 1.4 * scatter()).astype(int)),
            spacing * (3.015 + 0.7 * scatter()),
        )

    def case(self, law: Any = None, fracture: Any = None, **tables: Any) -> Case:
        """A case with these points. `tables` are further keys of `rupta.Case`, such as `loads`.

        The law defaults to a micro-elastic one with 200 GPa, and the integrator to `vv`.
        """
        materials = {
            name: Material(density=density, law=law or _STEEL, fracture=fracture)
            for name, density in _materials(self).items()
        }
        part = _Points(cloud=self, material=next(iter(materials)))
        given: dict[str, Any] = {"integrator": _VERLET, "parts": {"cloud": part}} | tables
        # So small a body is far from a continuum, which is no news to warn of.
        model = attrs.evolve(self.model, uncorrected=True)
        return Case(model=model, materials=materials, **given)


@attrs.frozen(eq=False)
class _WithProperties(Cloud):
    properties: Mapping[str, Any]

    def case(self, law: Any = None, fracture: Any = None, **tables: Any) -> Case:
        return super().case(law, fracture, properties=self.properties, **tables)


def with_properties(cloud: Cloud, properties: Mapping[str, Any] | None) -> Cloud:
    """The cloud, whose cases all have this table of properties."""
    if not properties:
        return cloud
    columns = cloud.position, cloud.volume, cloud.density, cloud.horizon
    return _WithProperties(cloud.model, *columns, properties)


def _materials(cloud: Cloud) -> dict[str, float]:
    return {f"material-{k}": float(one) for k, one in enumerate(np.unique(cloud.density))}


@attrs.frozen(eq=False)
class _Points(Part):
    _cloud: Cloud = attrs.field(kw_only=True)

    def points(self, model: Model, shapes: Mapping[str, Shape]) -> Iterator[Points]:
        cloud = self._cloud
        members = {name: cloud.density == one for name, one in _materials(cloud).items()}
        yield Points(cloud.position, cloud.volume, horizon=cloud.horizon, materials=members)


def clouds(*kinds: str, spacing: float = 1e-3) -> "SearchStrategy[Cloud]":
    """A Hypothesis strategy for clouds of the given kinds, or of all. It shrinks to a grid."""
    try:
        from hypothesis import strategies
    except ImportError:
        raise ImportError(
            "rupta.testing.clouds needs Hypothesis, which comes with rupta's extra `testing`; "
            "run `pip install hypothesis`, or use `Cloud.random`"
        ) from None
    return strategies.builds(
        Cloud.random,
        strategies.sampled_from(kinds or list(DIMENSIONS)),
        strategies.integers(0, 2**32),
        spacing=strategies.just(spacing),
        disorder=strategies.sampled_from([0.0, 0.1, 0.5, 1.0]),
    )
