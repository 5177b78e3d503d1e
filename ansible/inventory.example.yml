---
# Plain Debian or Ubuntu machines with SSH, Python 3 and sudo.
all:
  vars:
    ansible_user: admin
  children:
    # Exactly one. It may be a worker too.
    gravfem_coordinator:
      hosts:
        head.example.org:
    gravfem_workers:
      hosts:
        node[01:04].example.org:
