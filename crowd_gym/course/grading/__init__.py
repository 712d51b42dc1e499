"""Grades submissions, each in its own process.

`exports` opens a class's zip or folder, and `submissions` finds the files. `supervisor` starts a
`submission_process` for each one, which runs the `cells` in a `shell`, in a `workspace`. `progress`
keeps the results of an unfinished run. `grade_sheet` and `feedback` write the results.
"""
