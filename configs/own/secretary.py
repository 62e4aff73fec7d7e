"""A model as a plain function."""


def secretary(rng, applicants: int = 100, look: float = 0.37):
    """Watch a share of the applicants, then hire the first who beats them all."""
    ranks = rng.permutation(applicants) + 1
    watched = int(look * applicants)
    bar = ranks[:watched].min(initial=applicants + 1)
    hired = next((rank for rank in ranks[watched:] if rank < bar), ranks[-1])
    return {"best_hired": hired == 1, "rank": hired}
