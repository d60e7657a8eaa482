#!/bin/sh
# Make this Raspberry Pi or Jetson a Cageside box. Run it again to upgrade, to repair the boot
# settings or to change the line to the host: the configuration and the recordings are kept.
set -eu

usage() {
    cat <<'END'
usage: sudo tools/install-box.sh [--usb | --uart | --control DEVICE] [--stage DIR]
  --usb             reach the host through the USB device port (a Pi 4, a Pi 5 or a Jetson)
  --uart            reach the host through header pins 8 and 10
  --control DEVICE  reach the host through this serial device
  --stage DIR       change nothing here: take DIR as the root, and only print the commands
Without these it keeps the line that is in use. A new box gets USB if its board can spare it.
END
}

fail() {
    echo "error: $1" >&2
    exit 2
}

line='' control='' root=''
while [ $# -gt 0 ]; do
    case $1 in
        --usb | --uart) line=${1#--} ;;
        --control | --stage)
            [ $# -gt 1 ] && [ -n "$2" ] || fail "$1 needs a value; see: $0 --help"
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
boot=$root/boot/firmware
changes=$root/var/lib/cageside-install # what a later run may have to undo
gadget=dtoverlay=dwc2,dr_mode=peripheral
begin='# Cageside: install-box.sh rewrites these lines' end='# End of Cageside'

run() {
    if [ -n "$root" ]; then echo "would run: $*"; else "$@"; fi
}

# Replaces the file $1 with the standard input, in one step, since a half-written one may not boot.
replace() {
    cat > "$1.new"
    sync "$1.new"
    mv "$1.new" "$1"
}

find_board() {
    model=''
    [ ! -f "$root/proc/device-tree/model" ] || model=$(tr -d '\0' < "$root/proc/device-tree/model")
    # On any other Pi the device port is the only USB controller, which the amplifiers need.
    case $model in
        "Raspberry Pi "[45]*) board=pi spare_usb=yes uart=/dev/ttyAMA0 ;;
        "Raspberry Pi"*) board=pi spare_usb=no uart=/dev/ttyAMA0 ;;
        *Jetson* | *NVIDIA*) board=jetson spare_usb=yes uart=/dev/ttyTHS1 ;;
        *) board=other spare_usb=yes ;;
    esac
    [ $board != pi ] || [ -f "$boot/config.txt" ] ||
        fail "$boot/config.txt is missing; use Raspberry Pi OS 12 or later"
    [ "$(uname -m)" != armv6l ] || fail "this board is too slow for Cageside; use a Pi 3 or later"
    # A 32-bit Pi OS often runs a 64-bit kernel, so uname cannot tell.
    bits=$(getconf LONG_BIT)
}

choose_line() {
    earlier=''
    [ ! -f "$config" ] || earlier=$(sed -n "s/^ *control *= *[\"']\([^\"']*\).*/\1/p" "$config")
    if [ -z "$line$control" ]; then
        control=$earlier
        if [ $spare_usb = no ] && [ "$earlier" = /dev/ttyGS0 ]; then
            echo "note: USB to the host left no USB for amplifiers; the line is now the UART"
            control=''
        fi
    fi
    if [ -z "$control" ]; then
        [ $board != other ] || fail "this is not a Pi or a Jetson; name its serial device with --control"
        [ -n "$line" ] || if [ $spare_usb = yes ]; then line=usb; else line=uart; fi
        if [ "$line" = usb ]; then control=/dev/ttyGS0; else control=$uart; fi
    fi
    case $control in
        *[!A-Za-z0-9/_.:+-]* | [!/]*) fail "$control is not a device's path; name one with --control" ;;
        /dev/ttyGS*) line=usb ;;
        /dev/ttyAMA0 | /dev/ttyS0 | /dev/serial0 | /dev/ttyTHS*) line=uart ;;
        *) line=${line:-other} ;;
    esac
    [ "$line$spare_usb" != usbno ] ||
        fail "a $model has one USB controller, which the amplifiers need; use --uart"
}

install_software() {
    packages='python3-venv python3-dev gcc libffi-dev' pip=/opt/cageside/bin/pip
    if [ "$bits" = 32 ]; then
        echo "note: this is a 32-bit system, which runs only models of the default architecture;"
        echo "      for the others, write the 64-bit Raspberry Pi OS to the card"
        # NumPy for 32 bits needs this library, and pip would go by the kernel's 64 bits.
        packages="$packages libopenblas0" pip="linux32 $pip"
    fi
    run apt-get update
    # shellcheck disable=SC2086
    run apt-get install --yes $packages
    run python3 -m venv /opt/cageside
    # shellcheck disable=SC2086
    run $pip install --upgrade "${source}[gpio]"
    run groupadd --force --system gpio
    id cageside > /dev/null 2>&1 ||
        run useradd --system --home-dir /var/lib/cageside --shell /usr/sbin/nologin cageside
}

# config.txt without our block. The first release had no block, and added "[all]" and one line.
others_settings() {
    awk -v begin="$begin" -v end="$end" -v gadget="$gadget" -v installed="$earlier" '
        $0 == begin { ours = 1; installed = "" }
        !ours && $0 != gadget { kept[++n] = $0 }
        !ours && $0 == gadget && kept[n] == "[all]" && kept[n - 1] == "" { n -= 2 }
        $0 == end { ours = 0 }
        END {
            first = "^(enable_uart=1|dtoverlay=disable-bt|dtoverlay=uart0-pi5)$"
            while (installed && n > 2 && kept[n] ~ first && kept[n - 1] == "[all]" && kept[n - 2] == "")
                n -= 3
            for (i = 1; i <= n; i++) print kept[i]
        }' "$boot/config.txt"
}

write_pi_config() {
    case $line:$model in
        usb:*) settings=$gadget ;;
        uart:*"Pi 5"* | uart:*"Module 5"*) settings=dtoverlay=uart0-pi5 ;;
        uart:*) settings='enable_uart=1 dtoverlay=disable-bt' masks="$masks hciuart.service" ;;
        *) settings='' ;;
    esac
    others=$(others_settings)
    # Under [all], since the file may end inside a section for another board.
    # shellcheck disable=SC2086
    printf '%s\n' "$others" "$begin" '[all]' $settings "$end" | replace "$boot/config.txt"
}

write_pi_command_line() {
    words=$(tr -s ' \r' '\n' < "$boot/cmdline.txt" | grep -v '^pinctrl_.*persist_gpio_outputs=')
    console='^console=\(serial0\|ttyAMA0\|ttyS0\)\(,.*\)\?$'
    if [ "$line" = uart ]; then
        echo "$words" | grep "$console" >> "$changes/console" || true
        words=$(echo "$words" | grep -v "$console")
    elif [ -s "$changes/console" ]; then
        echo "$words" | grep -q "$console" || words=$(head -n 1 "$changes/console"; echo "$words")
        rm "$changes/console"
    fi
    # By default a Pi goes on driving the outputs of a program that has crashed.
    printf '%s\n' "$words" pinctrl_bcm2835.persist_gpio_outputs=n pinctrl_rp1.persist_gpio_outputs=n |
        paste -s -d ' ' | replace "$boot/cmdline.txt"
}

set_up_pi() {
    # Its Ethernet gadget would take the controller. Turning it off deletes our overlay's line, so
    # this comes first.
    if [ -f "$root/usr/lib/modules-load.d/usb-gadget.conf" ] ||
        [ -f "$root/etc/modules-load.d/usb-gadget.conf" ]; then
        run rpi-usb-gadget off
    fi
    write_pi_config
    write_pi_command_line
    rm -f "$root/etc/modules-load.d/cageside.conf" "$root/etc/modprobe.d/cageside.conf"
    if [ "$line" = usb ]; then
        mkdir -p "$root/etc/modules-load.d" "$root/etc/modprobe.d"
        echo g_serial > "$root/etc/modules-load.d/cageside.conf"
        echo "options g_serial iSerialNumber=$name" > "$root/etc/modprobe.d/cageside.conf"
    fi
}

# A login prompt or Bluetooth on the line would answer the host first.
mask_services() {
    if [ ! -f "$changes/masked" ] && [ -n "$earlier" ]; then # what the first release masked
        echo "serial-getty@$(basename "$earlier").service" > "$changes/masked"
        [ "$earlier" != /dev/ttyAMA0 ] || echo hciuart.service >> "$changes/masked"
        [ "$earlier" != /dev/ttyTHS1 ] || echo nvgetty.service >> "$changes/masked"
    fi
    touch "$changes/masked"
    while read -r service; do
        case " $masks " in *" $service "*) ;; *) run systemctl unmask -- "$service" ;; esac
    done < "$changes/masked"
    for service in $masks; do run systemctl mask --now "$service"; done
    # shellcheck disable=SC2086
    printf '%s\n' $masks > "$changes/masked"
}

install_service() {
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
    run udevadm control --reload
    run systemctl daemon-reload
    run systemctl enable cageside-box.service
    run systemctl restart cageside-box.service
}

[ -n "$root" ] || [ "$(id -u)" = 0 ] || fail "this changes the system; run it with sudo"
python3 -c 'import sys; sys.exit(sys.version_info < (3, 10))' ||
    fail "Python 3.10 or later is needed; use Raspberry Pi OS 12, JetPack 6, or later"
name=$(uname -n | tr -cd 'A-Za-z0-9-')
find_board
choose_line

install_software
mkdir -p "$changes"
masks="serial-getty@$(basename "$control").service"
case $board in
    pi) set_up_pi ;;
    jetson)
        [ "$line" != uart ] || masks="$masks nvgetty.service"
        echo "note: a Jetson's header pins do nothing as outputs until their pinmux is changed;"
        echo "      see docs/reference/triggers.md before you use one"
        ;;
esac
mask_services
install_service
echo "Installed, with the host on $control. The boot settings take effect after: sudo reboot"
