---
galaxy_info:
  role_name: gravfem
  namespace: gravfem
  author: The gravfem project
  description: A pool of gravfem workers on Debian or Ubuntu machines
  license: MIT OR Apache-2.0
  min_ansible_version: "2.14"
  platforms:
    - name: Debian
      versions: [all]
    - name: Ubuntu
      versions: [all]
dependencies: []
