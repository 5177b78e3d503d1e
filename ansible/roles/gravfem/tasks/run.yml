---
- name: Check the job
  ansible.builtin.import_tasks: job.yml

- name: Make the run's folder
  ansible.builtin.file:
    path: "{{ gravfem_run_folder }}"
    state: directory
    owner: "{{ gravfem_user }}"
    mode: "0711"

- name: Copy the job's folder
  ansible.builtin.copy:
    src: "{{ gravfem_job_file | dirname }}/"
    dest: "{{ gravfem_run_folder }}/input/"
    owner: "{{ gravfem_user }}"
    mode: "0600"
    directory_mode: "0700"
  notify: Forget that the job has finished

- name: Record the arguments
  ansible.builtin.copy:
    content: "{{ gravfem_solve_arguments | to_json }}"
    dest: "{{ gravfem_run_folder }}/arguments.json"
    mode: "0600"
  notify: Forget that the job has finished

- name: Take note of what has changed
  ansible.builtin.meta: flush_handlers

- name: Solve, unless this very job has finished
  ansible.builtin.command:
    argv: "{{ gravfem_command + gravfem_solve_arguments }}"
    chdir: "{{ gravfem_run_folder }}"
    creates: "{{ gravfem_run_folder }}/finished"
  vars:
    gravfem_command:
      - runuser
      - --user={{ gravfem_user }}
      - --
      - "{{ gravfem_program }}"
      - solve
      - input/{{ gravfem_job_file | basename }}
      - --out=results
      - --listen={{ gravfem_listen_address }}:{{ gravfem_coordinator_port }}
      - --credentials={{ gravfem_config }}/cluster
      - --workers={{ gravfem_worker_count }}
  # So that the job outlives a lost SSH connection.
  async: "{{ gravfem_time_limit_seconds }}"
  poll: 2
  register: gravfem_solve

- name: Show what it said
  ansible.builtin.debug:
    msg: "{{ gravfem_solve.stderr_lines | default([]) }}"

- name: Record that the job has finished
  ansible.builtin.copy:
    content: ""
    dest: "{{ gravfem_run_folder }}/finished"
    mode: "0600"
