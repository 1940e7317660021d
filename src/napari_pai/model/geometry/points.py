"""Detectors anywhere."""

from napari_pai.model.geometry.listed import Listed


class Points(Listed):
    """Point detectors at any positions. Signals are (detector, time).

    Positions that lie on a line, plane, ring, cylinder or sphere get that geometry's methods.

    Parameters
    ----------
    positions : array
        A row for each detector, in metres: x, y for a 2D image, or x, y, z for a volume.

    Examples
    --------
    >>> print(pai.Points([[0, 0], [1e-3, 0], [3e-3, 1e-3]]))
    points, 3 positions in 2D
    """

    kind = "points"
    is_bare_list = True
