#!/bin/sh
# Make this Raspberry Pi or Jetson a Cageside box. Run it again to upgrade: the configuration and
# the recordings are kept.
set -eu

usage() {
    cat <<'END'
usage: sudo tools/install-box.sh [--uart] [--control DEVICE] [--stage DIR]
  --uart            reach the host through header pins 8 and 10, not the USB device port
  --control DEVICE  the serial device that leads to the host, if it is not the board's usual one
  --stage DIR       change nothing here: take DIR as the root, and only print the commands
END
}

fail() {
    echo "error: $1" >&2
    exit 2
}

line=usb control='' root=''
while [ $# -gt 0 ]; do
    case $1 in
        --uart) line=uart ;;
        --control | --stage)
            [ $# -gt 1 ] || fail "$1 needs a value; see: $0 --help"
            if [ "$1" = --stage ]; then root=$2; else control=$2; fi
            shift
            ;;
        -h | --help) usage; exit 0 ;;
        *) fail "unknown option $1; see: $0 --help" ;;
    esac
    shift
done

source=$(cd "$(dirname "$0")/.." && pwd)
system=$source/device/cageside_device/system
config=$root/etc/cageside/box.toml

run() {
    if [ -n "$root" ]; then echo "would run: $*"; else "$@"; fi
}

# Under [all], since the file may end inside a section for another board.
add_boot_setting() {
    grep -qx "$1 *" "$boot/config.txt" && return
    printf '\n[all]\n%s\n' "$1" >> "$boot/config.txt"
}

set_up_pi() {
    boot=$root/boot/firmware
    [ -f "$boot/config.txt" ] || fail "$boot/config.txt is missing; use Raspberry Pi OS 12 or later"
    if [ $line = usb ]; then
        usual=/dev/ttyGS0
        add_boot_setting dtoverlay=dwc2,dr_mode=peripheral
        mkdir -p "$root/etc/modules-load.d" "$root/etc/modprobe.d"
        echo g_serial > "$root/etc/modules-load.d/cageside.conf"
        echo "options g_serial iSerialNumber=$name" > "$root/etc/modprobe.d/cageside.conf"
        return
    fi
    usual=/dev/ttyAMA0
    sed -i 's/console=serial0,[0-9]* *//' "$boot/cmdline.txt"
    case $board in
        *"Pi 5"*) add_boot_setting dtoverlay=uart0-pi5 ;;
        *)
            add_boot_setting enable_uart=1
            add_boot_setting dtoverlay=disable-bt
            run systemctl mask hciuart.service
            ;;
    esac
}

set_up_jetson() {
    usual=/dev/ttyGS0
    if [ $line = uart ]; then
        usual=/dev/ttyTHS1
        run systemctl mask nvgetty.service
    fi
}

[ -n "$root" ] || [ "$(id -u)" = 0 ] || fail "this changes the system; run it with sudo"
python3 -c 'import sys; sys.exit(sys.version_info < (3, 10))' ||
    fail "Python 3.10 or later is needed; use Raspberry Pi OS 12, JetPack 6, or later"

name=$(uname -n | tr -cd 'A-Za-z0-9-')
board=''
[ ! -f "$root/proc/device-tree/model" ] || board=$(tr -d '\0' < "$root/proc/device-tree/model")
# An upgrade keeps the line that is in use.
if [ -f "$config" ] && [ -z "$control" ] && [ $line = usb ]; then
    control=$(sed -n "s/^ *control *= *[\"']\([^\"']*\).*/\1/p" "$config")
    board=configured
fi
case $board in
    *"Raspberry Pi"*) set_up_pi ;;
    *Jetson* | *NVIDIA*) set_up_jetson ;;
    *) [ -n "$control" ] || fail "this is not a Pi or a Jetson; name its serial device with --control" ;;
esac
control=${control:-$usual}

run apt-get update
run apt-get install --yes python3-venv python3-dev gcc libffi-dev
run python3 -m venv /opt/cageside
run /opt/cageside/bin/pip install --upgrade "${source}[gpio]"

run groupadd --force --system gpio
id cageside > /dev/null 2>&1 ||
    run useradd --system --home-dir /var/lib/cageside --shell /usr/sbin/nologin cageside

mkdir -p "$root/etc/cageside"
if [ -f "$config" ]; then
    sed -i "s|^ *control *=.*|control = \"$control\"|" "$config"
else
    printf '[box]\nname = "%s"\ndata_dir = "/var/lib/cageside"\ncontrol = "%s"\n' \
        "$name" "$control" > "$config"
fi
run chown -R cageside: /etc/cageside
install -D -m 644 "$system/cageside-box.service" "$root/etc/systemd/system/cageside-box.service"
install -D -m 644 "$system/70-cageside.rules" "$root/etc/udev/rules.d/70-cageside.rules"

# A login prompt on the same line would answer the host first.
run systemctl mask --now "serial-getty@$(basename "$control").service"
run udevadm control --reload
run systemctl daemon-reload
run systemctl enable cageside-box.service
run systemctl restart cageside-box.service
echo "Installed, with the host on $control. After a first install, reboot: sudo reboot"
