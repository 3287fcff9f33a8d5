"""Counterparts of the paper's Figures 3, 5 and 7."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from sweep_models.hur.outcomes import PATHS
from sweep_models.hur.published import FULL_SUPPORT

if TYPE_CHECKING:
    import xarray as xr


def draw_paths(axes: Any, policies: dict[str, xr.Dataset]) -> None:
    for ax, (name, about) in zip(axes, PATHS.items(), strict=True):
        for label, policy in policies.items():
            ax.plot(policy["fortnight"], policy[name], label=label)
        ax.set(title=about.description, xlabel="fortnight", ylabel=about.units)
    axes[0].legend()


def draw_subsidies(axes: Any, subsidies: xr.Dataset) -> None:
    from matplotlib import colormaps

    for ax, name in zip(axes, ("welfare", "support", "deaths", "output", "tax"), strict=False):
        for months in subsidies["duration"].values[::2]:
            line = subsidies[name].sel(duration=months)
            colour = colormaps["viridis"](months / 25)
            ax.plot(line["subsidy"], line, color=colour, label=f"{months:g} months")
        ax.set(title=name, xlabel="subsidy ($ a week)", ylabel=subsidies[name].attrs["units"])
    axes[-1].set_axis_off()
    axes[-1].legend(*axes[0].get_legend_handles_labels(), loc="center", title="duration")


def draw_frontier(ax: Any, policies: xr.Dataset, landmarks: dict[str, xr.Dataset]) -> None:
    ax.scatter(policies["deaths"], policies["output"], s=4, color="#e6c9a8", label="all policies")
    policies.sweep.plot_frontier(minimize="deaths", maximize="output", where=FULL_SUPPORT, ax=ax)
    for (name, point), marker in zip(landmarks.items(), "o^sD", strict=True):
        style = {"marker": marker, "color": "black", "edgecolors": "white", "s": 70, "zorder": 5}
        ax.scatter(point["deaths"], point["output"], label=name, **style)
    ax.legend(loc="lower right")
