---
- name: Read the workers' credentials from the coordinator
  ansible.builtin.slurp:
    src: "{{ gravfem_config }}/cluster/{{ item }}"
  loop: [authority.pem, worker.pem, worker.key]
  delegate_to: "{{ gravfem_head }}"
  throttle: 8
  register: gravfem_credentials
  no_log: true

- name: Make their folder
  ansible.builtin.file:
    path: "{{ gravfem_config }}/worker"
    state: directory
    owner: "{{ gravfem_user }}"
    mode: "0700"

- name: Install them
  ansible.builtin.copy:
    content: "{{ item.content | b64decode }}"
    dest: "{{ gravfem_config }}/worker/{{ item.item }}"
    owner: "{{ gravfem_user }}"
    mode: "0600"
  loop: "{{ gravfem_credentials.results }}"
  no_log: true
  notify: Restart the worker

- name: Install the worker's unit
  ansible.builtin.template:
    src: gravfem-worker.service.j2
    dest: "{{ gravfem_unit_file }}"
    mode: "0644"
  notify: Restart the worker

- name: Start the worker, now and at boot
  ansible.builtin.systemd:
    name: gravfem-worker
    enabled: true
    state: started
    daemon_reload: true
