---
- name: Look for the worker's unit
  ansible.builtin.stat:
    path: "{{ gravfem_unit_file }}"
  register: gravfem_unit

- name: Stop the worker
  ansible.builtin.systemd:
    name: gravfem-worker
    enabled: false
    state: stopped
  when: gravfem_unit.stat.exists

# This fails while a job is running, before anything of the job is removed.
- name: Remove the user
  ansible.builtin.user:
    name: "{{ gravfem_user }}"
    state: absent

- name: Remove the files
  ansible.builtin.file:
    path: "{{ item }}"
    state: absent
  loop:
    - "{{ gravfem_unit_file }}"
    - "{{ gravfem_sysctl_file }}"
    - "{{ gravfem_config }}"
    - "{{ gravfem_home }}"
    - "{{ gravfem_program }}"

- name: Have systemd forget the unit
  ansible.builtin.systemd:
    daemon_reload: true
  when: gravfem_unit.stat.exists
