"""How `get_data.py` makes each study's folder from its published files.

A recipe is a function that takes `read`, which gives a published file's checked bytes, and returns
the content of each file of the folder. To add a study, write its recipe, name it in `catalogue.py`,
and add the lines that `sha256sum` prints for its published files to `digests/OWNER/REPO.sha256`.
"""
