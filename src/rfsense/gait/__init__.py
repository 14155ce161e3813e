"""Who is walking: enrolment and identification from each track's radar points."""
