---
- name: Check that a job is named
  ansible.builtin.assert:
    that: gravfem_job_file is file
    fail_msg: Name a job file with -e gravfem_job=FOLDER/JOB.toml.
    quiet: true
