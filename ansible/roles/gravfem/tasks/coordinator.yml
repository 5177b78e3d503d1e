---
- name: Make the folder for jobs
  ansible.builtin.file:
    path: "{{ gravfem_home }}"
    state: directory
    mode: "0755"

- name: Make the cluster's credentials
  ansible.builtin.command:
    cmd: "{{ gravfem_program }} credentials {{ gravfem_config }}/cluster"
    creates: "{{ gravfem_config }}/cluster/worker.key"

- name: Give them to the unprivileged user
  ansible.builtin.file:
    path: "{{ gravfem_config }}/cluster"
    state: directory
    owner: "{{ gravfem_user }}"
    mode: u=rwX,go=
    recurse: true
