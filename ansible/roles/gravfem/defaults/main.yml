---
# Paths on the control machine may be relative to the folder that Ansible is started in.

# The program, built for the pool's machines.
gravfem_binary: "{{ role_path }}/../../../target/release/gravfem"

# Where workers reach the coordinator: a name, or an IPv4 or IPv6 address.
gravfem_coordinator_address: "{{ hostvars[gravfem_head]['ansible_host'] | default(gravfem_head) }}"
gravfem_coordinator_port: 7700
gravfem_listen_address: "{{ '[::]' if ':' in gravfem_coordinator_address else '0.0.0.0' }}"

# The UDP port on which workers call each other.
gravfem_worker_port: 7701
gravfem_bind_address: "{{ gravfem_listen_address }}"
# HOST or HOST:PORT, for a worker that its peers reach elsewhere than the coordinator sees it.
gravfem_advertise: ""
# For each worker. 0 leaves it to the job, and else uses all cores.
gravfem_threads: 0

# The least value of net.core.rmem_max and net.core.wmem_max.
gravfem_socket_buffer: 8388608

# The job file. The whole folder that holds it is copied to the coordinator.
gravfem_job: ""
# How many workers a job waits for. The others are spares.
gravfem_worker_count: "{{ groups['gravfem_workers'] | length }}"
# After this long, it begins without those that are missing.
gravfem_join_timeout_seconds: 300
# Further arguments of `gravfem solve`, such as ["--resume"].
gravfem_solve_arguments: []
gravfem_time_limit_seconds: 86400
# Where fetch.yml puts the results.
gravfem_results: "{{ gravfem_job_file | dirname }}-results/{{ gravfem_job_name }}"
