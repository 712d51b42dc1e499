"""Loads crowd answers: which worker gave which label to which task, and whether it was correct.

`loading.load_answers` is the entry point. It reads each file (`reading`, `batches`) as an export
(`platforms`) or as a plain table (`plain`, `column_roles`, `wide`, `voters`, `parallel`, `nesting`,
`truth_file`), and gives each answer a truth (`truths`, `classes`, `consensus`). A guess is checked
against the values (`plausibility`). Where it would change the answers, an error proposes a mapping
that has been tried (`likely`, `proposals`). `logs`, `skills` and `prices` are the envs' views.
"""

from crowd_gym.data.answers.loading import Answers, load_answers

__all__ = ["Answers", "load_answers"]
