"""The tool that applies the image operators of the original papers."""

from __future__ import annotations

import arsim_qgis.tools._parameters as p
from arsim_qgis.tools._algorithm import Algorithm, Declarations, Job, Results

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
    ID = "preprocess"
    TITLE = "Preprocess image"
    GROUP = "recognition"
    TAGS = "edges, sobel, laplace, smooth, stretch, ratio, pca, cluster, texture, thin, line filter"
    HELP = (
        "Applies one image operator from the original papers, such as an edge filter. The other tools choose their own "
        "preprocessing, so use this tool to inspect an image or in your own Processing models."
    )

    def declare(self) -> Declarations:
        method = "Edge, texture and line methods work on the mean of the chosen bands."
        samples = "For the band compression: sample polygons of the class that should stand out."
        size = "The size of the moving window, for the texture and for original minus median."
        count = "The number of classes into which the clustering divides the pixels."
        threshold = "Thinning and clean-up use the pixels above this value. The default is Otsu's threshold."
        return [
            p.image("The image to process."),
            p.choice("METHOD", "Method", method, METHODS),
            p.bands(),
            p.map_layers(samples, label="Sample polygons", optional=True),
            *p.advanced(
                p.number("SIZE", "Window size (pixels)", size, default=5, least=3, most=51, whole=True),
                p.number("COUNT", "Number of clusters", count, default=6, least=2, most=255, whole=True),
                p.number("THRESHOLD", "Threshold", threshold, least=-p.UNBOUNDED),
            ),
            p.raster_output("OUTPUT", "Preprocessed image", "A floating-point raster on the input's grid."),
        ]

    def execute(self, job: Job) -> Results:
        from arsim_core import preprocess

        image = job.inputs.image()
        result = preprocess(
            image,
            job.values.choice("METHOD", METHODS),
            bands=job.values.bands("BANDS"),
            size=job.values.whole_number("SIZE"),
            count=job.values.whole_number("COUNT"),
            threshold=job.values.optional_number("THRESHOLD"),
            samples=job.inputs.map_over(image) if job.values.has("MAP") else None,
        )
        return {"OUTPUT": job.outputs.write_raster("OUTPUT", result, crs=image.crs)}
