---
# ansible-playbook -i INVENTORY fetch.yml -e gravfem_job=FOLDER/JOB.toml
- name: Fetch the results of a job
  hosts: gravfem_coordinator
  become: true
  gather_facts: false
  tasks:
    - name: Fetch the results of a job
      ansible.builtin.import_role:
        name: gravfem
        tasks_from: fetch
