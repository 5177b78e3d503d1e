---
- name: Read the present limits
  ansible.builtin.command: cat /proc/sys/net/core/rmem_max /proc/sys/net/core/wmem_max
  register: gravfem_limits
  changed_when: false
  # A container may not show them.
  failed_when: false
  check_mode: false

- name: Keep the limits across reboots
  ansible.builtin.template:
    src: sysctl.conf.j2
    dest: "{{ gravfem_sysctl_file }}"
    mode: "0644"

- name: Apply the limits now
  when: gravfem_limits.stdout_lines | map('int') | select('lt', gravfem_socket_buffer | int) | list | length > 0
  block:
    - name: See whether this machine may set them
      ansible.builtin.stat:
        path: /proc/sys/net/core/rmem_max
        get_checksum: false
      register: gravfem_limit_file

    - name: Load the limits
      ansible.builtin.command: /lib/systemd/systemd-sysctl {{ gravfem_sysctl_file }}
      changed_when: true
      when: gravfem_limit_file.stat.writeable
      notify: Restart the worker

    - name: Say that the limits stay low
      ansible.builtin.debug:
        msg: This is a container. Raise net.core.rmem_max and net.core.wmem_max on its host.
      when: not gravfem_limit_file.stat.writeable
