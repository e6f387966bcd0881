"""Every constant of the model of a log. The estimator and the planner's simulation both read them here.

Each says where it comes from. An "assumed" one is a belief, fitted to nothing. The page *The model of a log*
has the equations.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Constants:
    """A "log std" is the standard deviation of a natural logarithm. Classes run from 0 (A) to 5 (F)."""

    # The typical plume, midway between classes C and D. benchmarks/plume_fit.py fits all but the lengths.
    depth: float = 0.064  #: σz over distance near the source; the Pasquill-Gifford curves at 50 m
    depth_per_class: float = 0.34  #: the fall in its logarithm; likewise
    growth: float = -0.01  #: σz grows as r (1 + r / growth_length)^growth; Prairie Grass
    growth_per_depth: float = 1.21  #: the rise in that power with the logarithm of the depth; likewise
    growth_length: float = 400.0  #: m; 25 to 400 fit the arcs alike
    wander: float = 6.3  #: degrees, σy over distance; Prairie Grass, up to 200 m
    wander_per_class: float = 0.34  #: the fall in its logarithm; likewise
    wake_height: float = 2.5  #: m; gas starts mixed through the wake of equipment up to this tall; assumed

    # How the plume of one window differs from its site's, and the site's from the typical one.
    depth_log_std: float = 0.35  #: assumed: one class
    site_depth_log_std: float = 0.2  #: assumed
    wander_log_std: float = 0.37  #: the scatter between Prairie Grass runs of one class
    meander: float = 5.0  #: degrees between the wind at the mast and at the plume, minute by minute; assumed
    meander_log_std: float = 0.7  #: between sites; assumed
    turn_std: float = 4.0  #: degrees, the same difference over a whole window; assumed
    vane_std: float = 5.0  #: degrees; assumed
    unknown_class_std: float = 1.3  #: classes, about 2.5, when none is known; assumed
    rise: float = 1.0  #: times Briggs's buoyant rise; a wake holds gas down, and a jet throws it up
    rise_std: float = 0.6  #: assumed
    site_rise_std: float = 1.3  #: assumed

    # The error in a source's gas that leaves no misfit, as log stds. All are assumed.
    window_error: float = 0.2  #: of one source in one window
    source_error: float = 0.15  #: of one source, throughout the log
    site_error: float = 0.2  #: of all sources, throughout the log

    # The scatter of a cell about its plume. The first two bring Pearson's statistic near 1 on puffs.
    model_error_cv: float = 0.16  #: the relative error that no length of watching removes
    puff_variance: float = 1.0  #: the relative variance of one minute's reading
    beam_share: float = 0.3  #: of that variance, which a long beam keeps; assumed
    beam_length: float = 15.0  #: m of beam that lose half of the rest; assumed
    stray: float = 0.2  #: of a sensor's gas over the whole compass, found outside any plume; assumed
    # The dispersion multiplies that scatter. A log's own is measured from its residuals.
    design_effect: float = 1.5  #: times Pearson's statistic, since neighbouring cells err alike; assumed
    dispersion: float = 1.5  #: in a plan: what the puff simulator's logs give
    search_dispersion: float = 30.0  #: in the quick fit, which knows one plume; best on development pads
    field_dispersion: float = 4.0  #: before a log has shown its own: what METEC's residuals give

    # The habits of a source, which the log teaches. All are assumed.
    firmness: float = 1.0  #: windows' worth of belief in a stated leak probability
    memories: tuple[float, ...] = (0.0, 24.0, 720.0)  #: hours for which it stays on or off; equally likely
    usual_shifts: tuple[float, ...] = (0.0, 1.5)  #: of its usual log rate from the stated one: near, or far
    usual_log_stds: tuple[float, ...] = (1.0, 2.0)
    usual_chances: tuple[float, ...] = (0.9, 0.1)
    size_log_stds: tuple[float, ...] = (0.15, 0.5, 1.2)  #: between windows: steady, as planned for, erratic
    size_chances: tuple[float, ...] = (0.3, 0.5, 0.2)
    outlier_log_std: float = 2.0  #: of a window in which it breaks its habit
    outlier_chance: float = 0.01
    normal_log_std: float = 0.25  #: of normal emissions about the stated ones

    # Sources that nobody listed. All are assumed.
    unlisted_chance: float = 0.02  #: that the site has any
    off_site_chance: float = 0.05  #: that any neighbour's gas arrives
    off_site_rate: float = 10.0  #: kg/h


MODEL = Constants()
