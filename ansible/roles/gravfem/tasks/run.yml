---
- name: Check the job
  ansible.builtin.import_tasks: job.yml

- name: Make the run's folder
  ansible.builtin.file:
    path: "{{ gravfem_run_folder }}"
    state: directory
    owner: "{{ gravfem_user }}"
    mode: "0711"

# Copying removes nothing, and the job would go on reading what is gone here.
- name: List the inputs of earlier runs
  ansible.builtin.find:
    paths: "{{ gravfem_run_folder }}/input"
    file_type: any
    recurse: true
    hidden: true
  register: gravfem_earlier

- name: Remove those that the job's folder no longer has
  ansible.builtin.file:
    path: "{{ item.path }}"
    state: absent
  vars:
    gravfem_original: >-
      {{ [gravfem_job_file | dirname, item.path | relpath(gravfem_run_folder ~ '/input')] | path_join }}
  when: not item.isdir | ternary(gravfem_original is directory, gravfem_original is file)
  loop: "{{ gravfem_earlier.files }}"
  loop_control:
    label: "{{ item.path }}"

- name: Copy the job's folder
  ansible.builtin.copy:
    src: "{{ gravfem_job_file | dirname }}/"
    dest: "{{ gravfem_run_folder }}/input/"
    owner: "{{ gravfem_user }}"
    mode: "0600"
    directory_mode: "0700"

- name: List its files there
  ansible.builtin.find:
    paths: "{{ gravfem_run_folder }}/input"
    recurse: true
    hidden: true
    get_checksum: true
  register: gravfem_inputs

# The mark is named after the inputs, so that a play which is cut short cannot leave a false one.
- name: Name the mark of this very job
  ansible.builtin.set_fact:
    gravfem_mark: "finished-{{ [gravfem_sums, gravfem_solve_arguments] | to_json | hash('sha1') }}"
  vars:
    gravfem_sums: "{{ gravfem_inputs.files | items2dict(key_name='path', value_name='checksum') | dictsort }}"

- name: Find the marks of earlier jobs
  ansible.builtin.find:
    paths: "{{ gravfem_run_folder }}"
    patterns: finished-*
    excludes: "{{ gravfem_mark }}"
  register: gravfem_old_marks

- name: Remove them
  ansible.builtin.file:
    path: "{{ item }}"
    state: absent
  loop: "{{ gravfem_old_marks.files | map(attribute='path') | list }}"

- name: Solve, unless this very job has finished
  ansible.builtin.command:
    argv: "{{ gravfem_command + gravfem_solve_arguments }}"
    chdir: "{{ gravfem_run_folder }}"
    creates: "{{ gravfem_run_folder }}/{{ gravfem_mark }}"
  vars:
    gravfem_command:
      - runuser
      - --user={{ gravfem_user }}
      - --
      # The job leaves its own mark, as the play may be gone by the time it ends.
      - sh
      - -c
      - '"$@" && touch "$0"'
      - "{{ gravfem_mark }}"
      - "{{ gravfem_program }}"
      - solve
      - input/{{ gravfem_job_file | basename }}
      - --out=results
      - --listen={{ gravfem_listen_address }}:{{ gravfem_coordinator_port }}
      - --credentials={{ gravfem_config }}/cluster
      - --workers={{ gravfem_worker_count }}
      - --join-timeout={{ gravfem_join_timeout_seconds }}
  # So that the job outlives a lost SSH connection.
  async: "{{ gravfem_time_limit_seconds }}"
  poll: 2
  register: gravfem_solve

- name: Show what it said
  ansible.builtin.debug:
    msg: "{{ gravfem_solve.stderr_lines | default([]) }}"
