"""Fill a large void from a coarser, tilted model of the ground. Argument: the void's radius."""

import sys

import matplotlib.pyplot as plt
import numpy as np
from matplotlib import cbook
from matplotlib.colors import LightSource
from scipy import ndimage

import pyinf


def main(radius: float = 60) -> None:
    truth = cbook.get_sample_data("jacksboro_fault_dem.npz")["elevation"][:342, :402].astype(float)
    rows, columns = np.indices(truth.shape)
    void = np.hypot(rows - 170, columns - 200) < radius
    # The second model has a ninth of the cells, and is 15 to 35 m too high.
    coarse = truth.reshape(114, 3, 134, 3).mean(axis=(1, 3))
    model = ndimage.zoom(coarse, 3, mode="nearest", grid_mode=True) + 15 + columns / 20

    fills = {
        "plain fill": pyinf.fill(truth, void),
        "the model pasted in": np.where(void, model, truth),
        "with reference": pyinf.fill(truth, void, reference=model),
        "the truth": truth,
    }
    figure, axes = plt.subplots(1, 4, figsize=(14, 3.9), layout="constrained")
    for ax, (name, heights) in zip(axes, fills.items(), strict=True):
        error = np.sqrt(np.mean((heights - truth)[void] ** 2))
        print(f"{name}: rms error {error:.1f} m")
        shaded = LightSource().shade(heights, plt.cm.gist_earth, blend_mode="soft", dx=90, dy=90)
        ax.imshow(shaded[80:260, 110:290])
        ax.set(title=f"{name}: {error:.0f} m" if error else name, xticks=[], yticks=[])
    figure.savefig("reference.png")
    print("saved reference.png")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
