---
- name: Check the job
  ansible.builtin.import_tasks: job.yml

- name: List the results
  ansible.builtin.find:
    paths: "{{ gravfem_run_folder }}/results"
    recurse: true
  register: gravfem_found

- name: Look for the mark of a finished job
  ansible.builtin.find:
    paths: "{{ gravfem_run_folder }}"
    patterns: finished-*
  register: gravfem_marks

- name: Check that the results are those of the latest run
  ansible.builtin.assert:
    that: gravfem_found.matched > 0 and gravfem_marks.matched > 0
    fail_msg: The latest run of this job has not finished on the coordinator. Run it with run.yml.
    quiet: true

# Through sudo, Ansible would hold each file whole in memory.
- name: Find the group of the user who logs in
  ansible.builtin.command: id --group --name
  become: false
  register: gravfem_login_group
  changed_when: false

- name: Let that group read the results
  ansible.builtin.file:
    path: "{{ gravfem_run_folder }}/results"
    state: directory
    group: "{{ gravfem_login_group.stdout }}"
    mode: g+rX
    recurse: true

- name: Fetch them
  ansible.builtin.fetch:
    src: "{{ item }}"
    dest: >-
      {{ [gravfem_start_folder, gravfem_results, item | relpath(gravfem_run_folder ~ '/results')]
         | path_join }}
    flat: true
  become: false
  loop: "{{ gravfem_found.files | map(attribute='path') | list }}"
