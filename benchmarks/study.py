"""The time of Takahashi and Kabashima's image experiment: 1000 realisations at 1024 x 1024 and lam = 12."""

import numpy as np
from timing import timed

import adatap
from adatap.errors import silenced
from adatap.simulation.demo_input import demo_image

if __name__ == "__main__":
    with silenced():  # About one random mask in a thousand raises a false alarm.
        seconds, study = timed(adatap.simulate, demo_image().astype(np.float32), repeats=1000, lam=12)
    print(f"1000 realisations: {seconds:.1f} s, coverage {study.overall.coverage:.2%}")
