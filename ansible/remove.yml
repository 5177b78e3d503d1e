---
# ansible-playbook -i INVENTORY remove.yml
- name: Remove the pool and all its jobs
  hosts: gravfem_coordinator:gravfem_workers
  become: true
  gather_facts: false
  tasks:
    - name: Remove the pool and all its jobs
      ansible.builtin.import_role:
        name: gravfem
        tasks_from: remove
