"""Score the sleep of mice and rats.

>>> import cageside
>>> scores = cageside.score("mouse.edf")
>>> cageside.write_scores(scores, "mouse.scores.csv")
>>> cageside.compare("mouse.labels.csv", scores).accuracy
"""
