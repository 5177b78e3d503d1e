---
gravfem_head: "{{ groups['gravfem_coordinator'] | first }}"
gravfem_join_host: >-
  {{ '[' ~ gravfem_coordinator_address ~ ']' if ':' in gravfem_coordinator_address
     else gravfem_coordinator_address }}

gravfem_user: gravfem
gravfem_program: /usr/local/bin/gravfem
gravfem_home: /var/lib/gravfem
gravfem_config: /etc/gravfem
gravfem_unit_file: /etc/systemd/system/gravfem-worker.service
gravfem_sysctl_file: /etc/sysctl.d/60-gravfem.conf

gravfem_start_folder: "{{ lookup('ansible.builtin.env', 'PWD') }}"
gravfem_job_file: "{{ [gravfem_start_folder, gravfem_job] | path_join | realpath }}"
gravfem_job_name: "{{ gravfem_job_file | basename | splitext | first }}"
# Jobs of one name in different folders must not share results.
gravfem_run_folder: "{{ gravfem_home }}/{{ gravfem_job_name }}-{{ (gravfem_job_file | hash('sha1'))[:8] }}"
