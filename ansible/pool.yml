---
# ansible-playbook -i INVENTORY pool.yml -e gravfem_binary=PROGRAM
- name: Bring up the pool
  hosts: gravfem_coordinator:gravfem_workers
  become: true
  gather_facts: false
  tasks:
    - name: Bring up the pool
      ansible.builtin.import_role:
        name: gravfem
        tasks_from: main
