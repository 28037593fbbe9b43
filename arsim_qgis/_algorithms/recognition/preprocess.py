"""The papers' image operators."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from arsim_qgis._algorithms import parameters as p
from arsim_qgis._algorithms.base import Algorithm

if TYPE_CHECKING:
    from arsim_qgis._job import Job

METHODS = {
    "sobel": "Edges: Sobel, with direction",
    "thin_sobel": "Edges: Sobel, with non-maximum suppression",
    "difference": "Edges: horizontal difference (OP1)",
    "laplace": "Edges: Laplace (OP2)",
    "rosenfeld": "Edges: Rosenfeld (OP3)",
    "roberts": "Edges: Roberts (OP4)",
    "nagao": "Smoothing: Nagao-Matsuyama",
    "stretch": "Contrast stretch",
    "ratio": "Bands: ratio of the first two",
    "length": "Bands: vector length",
    "components": "Bands: principal components",
    "clusters": "Bands: clustering",
    "compress": "Bands: compression (eq. 5.25)",
    "texture": "Texture",
    "thinning": "Thinning",
    "minus_median": "Lines: original minus median",
    "templates": "Lines: the 14 templates",
    "clean_up": "Lines: threshold and clean-up",
}


class Preprocess(Algorithm):
    ID, TITLE, GROUP = "preprocess", "Preprocess image", "recognition"
    TAGS = "edges, sobel, laplace, smooth, stretch, ratio, pca, cluster, texture, thin, line filter"
    HELP = (
        "Applies one of the papers' operators. The other tools choose their own preprocessing, so this one is for "
        "looking and for your own models."
    )

    def declare(self) -> list[Any]:
        return [
            p.image("Any image."),
            p.choice(
                "METHOD", "Method", "Edge, texture and line methods work on the mean of the chosen bands.", METHODS
            ),
            p.bands("By default all, or eight spread over many."),
            p.map_layers(
                "For the compression: polygons of the class that it is to bring out.",
                label="Sample polygons",
                optional=True,
            ),
            *p.advanced(
                p.number("SIZE", "Window (pixels)", "For the texture and the median.", 5, 3, 51, whole=True),
                p.number("COUNT", "Number of clusters", "For the clustering.", 6, 2, 255, whole=True),
                p.number(
                    "THRESHOLD",
                    "Threshold",
                    "Thinning and the clean-up take what lies above it. By default Otsu's.",
                    None,
                    -1e12,
                ),
            ),
            p.raster_output("OUTPUT", "Preprocessed image", "Floats, on the image's grid."),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        from arsim_core import preprocess

        image = job.image()
        result = preprocess(
            image,
            job.choice("METHOD", METHODS),
            bands=job.bands(),
            size=job.number("SIZE"),
            count=job.number("COUNT"),
            threshold=job.number("THRESHOLD"),
            samples=job.map_over(image) if job.wants("MAP") else None,
        )
        return {"OUTPUT": job.write_on_grid("OUTPUT", result, image)}
