---
- name: Restart the worker
  ansible.builtin.systemd:
    name: gravfem-worker
    state: restarted
    daemon_reload: true
  when: "'gravfem_workers' in group_names"
