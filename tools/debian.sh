# shellcheck shell=bash
# Scratch Debian systems, made with debootstrap, each with a copy of this checkout in
# /ucmap. Source this file, in the checkout's top folder. It needs root or sudo.
#
# They are removed when the shell exits, unless DEBIAN_ROOTS names a folder to keep
# them in, as ucmap-SUITE. A kept system is used again.

sudo=()
((EUID == 0)) || sudo=(sudo)

if [[ -z ${DEBIAN_ROOTS:-} ]]; then
	DEBIAN_ROOTS=$(mktemp -d /var/tmp/ucmap.XXXXXX)
	trap '"${sudo[@]}" rm -rf --one-file-system "$DEBIAN_ROOTS"' EXIT
fi

debian_root() { # SUITE
	echo "$DEBIAN_ROOTS/ucmap-$1"
}

# Writes standard input to a file of that system.
debian_write() { # SUITE PATH
	"${sudo[@]}" tee "$(debian_root "$1")$2" >/dev/null
}

# Only make is installed, so that the tasks must install whatever else they need.
debian_create() { # SUITE
	local root mirror
	root=$(debian_root "$1")
	[[ ! -x $root/usr/sbin/policy-rc.d ]] || return 0

	echo "Making a Debian $1 in $root..."
	# shellcheck disable=SC2016
	mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)

	# debootstrap has no script for suites newer than itself, but all are links to sid's.
	"${sudo[@]}" debootstrap --variant=minbase --include=make,ca-certificates "$1" "$root" \
		${mirror:+"$mirror" sid} >/dev/null
	"${sudo[@]}" chmod 755 "$root"

	# The mirror is this machine's, so its age is judged as this machine judges it.
	apt-config dump | sed -nE '/^Acquire::Check-(Date|Valid-Until) /p' |
		debian_write "$1" /etc/apt/apt.conf.d/50host

	# Packages need not reach the disk, and must not start services.
	echo force-unsafe-io | debian_write "$1" /etc/dpkg/dpkg.cfg.d/scratch
	printf '#!/bin/sh\nexit 101\n' | debian_write "$1" /usr/sbin/policy-rc.d
	"${sudo[@]}" chmod 755 "$root/usr/sbin/policy-rc.d"
}

# Makes the system if need be, and gives it a fresh copy of the checkout.
debian_prepare() { # SUITE
	local copy
	copy=$(debian_root "$1")/ucmap
	debian_create "$1"

	"${sudo[@]}" rm -rf "$copy"
	"${sudo[@]}" mkdir -p "$copy/build"
	git ls-files -z --cached --others --exclude-standard |
		tar -c --null --ignore-failed-read -T - | "${sudo[@]}" tar -x -C "$copy"
}

# Runs a command in /ucmap, with another suite's system at /other if one is named.
# The mounts exist only in the command's own namespace, and go when it ends.
debian_run() { # SUITE COMMAND [OTHER_SUITE]
	# shellcheck disable=SC2016
	"${sudo[@]}" unshare --mount sh -ec '
		mount -t proc proc "$0/proc"
		mount --rbind /dev "$0/dev"
		[ -z "$2" ] || { mkdir -p "$0/other" && mount --bind -o ro "$2" "$0/other"; }
		exec chroot "$0" env -u PG_CONFIG -u MAKEFLAGS -u MAKELEVEL PATH=/usr/sbin:/usr/bin \
			bash -ec "cd /ucmap; $1"' "$(debian_root "$1")" "$2" "${3:+$(debian_root "$3")}"
}
