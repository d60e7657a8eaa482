"""Which recordings a path stands for, which animal each is, and which files belong to it.

Every command asks here, so that they all agree.

    paths        the recordings that a file, a folder or a wildcard stands for
    manifest     a table or BIDS folder that lists a study's recordings
    animals      which animal a recording is
    companions   a recording's scores, labels, corrections and depth
    writable     where corrections are saved when the recording's folder is read-only
    jobs         all of the above for each recording of a report or a review
    labelled     the same for training and evaluation
    loading      opening a job's signals, scores and events
    settings, schedule, dose     its clock, lights and dose time
    scored, statistics           the recording on one time line, and its tables
"""
