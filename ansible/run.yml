---
# ansible-playbook -i INVENTORY run.yml -e gravfem_job=FOLDER/JOB.toml
- name: Run a job on the pool
  hosts: gravfem_coordinator
  become: true
  gather_facts: false
  tasks:
    - name: Run a job on the pool
      ansible.builtin.import_role:
        name: gravfem
        tasks_from: run
