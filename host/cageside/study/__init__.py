"""Which recordings a path stands for, which animal each is, and which files belong to it.

Every command asks here, so that they all agree.

    paths        the recordings that a file, a folder or a wildcard stands for
    manifest     a table or BIDS folder that lists a study's recordings; `draft` makes one,
                 and `cells` changes one
    animals      which animal a recording is
    companions   a recording's scores, labels, corrections and depth; `pairing` chooses among them
    writable     where corrections are saved when the recording's folder is read-only
    jobs         all of the above for each recording of a report or a review
    plan         the same for `score` and `depth`
    labelled     the same for training and evaluation
    lab_stages   the lab's own stages that any recording of a study uses
    design       groups and conditions, and what is doubtful about them
    loading, scored              opening a job, and lining its scores up with its signals
    settings, schedule, moments  its clock and lights, and times that the user writes
    timelines, merging, joined   an animal's files as one recording
    doses, periods, statistics   a time line's doses, divisions and tables
    baseline                     those tables against the animal's baseline
    group_tables, groups         means over animals, and comparisons
    provenance                   where each file's stages came from
"""
