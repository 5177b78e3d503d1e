---
- name: Check the inventory
  ansible.builtin.assert:
    that:
      - groups['gravfem_coordinator'] | default([]) | length == 1
      - groups['gravfem_workers'] | default([]) | length > 0
    fail_msg: Put one host in the group gravfem_coordinator, and at least one in gravfem_workers.
    quiet: true

- name: Add the unprivileged user
  ansible.builtin.user:
    name: "{{ gravfem_user }}"
    system: true
    home: "{{ gravfem_home }}"
    create_home: false
    shell: /usr/sbin/nologin

- name: Install the program
  ansible.builtin.copy:
    src: "{{ [gravfem_start_folder, gravfem_binary] | path_join }}"
    dest: "{{ gravfem_program }}"
    owner: root
    group: root
    mode: "0755"
    # Refuses a program that was built for another processor or a newer C library.
    validate: "%s --version"
  notify: Restart the worker

- name: Make the configuration folder
  ansible.builtin.file:
    path: "{{ gravfem_config }}"
    state: directory
    mode: "0755"

- name: Raise the limits on UDP buffers
  ansible.builtin.import_tasks: buffers.yml

- name: Set up the coordinator
  ansible.builtin.import_tasks: coordinator.yml
  when: inventory_hostname == gravfem_head

- name: Set up a worker
  ansible.builtin.import_tasks: worker.yml
  when: "'gravfem_workers' in group_names"
