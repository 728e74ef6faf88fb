//go:build linux

// Command blackhole drops all packets to some IPv4 addresses, or stops doing so.
// The container tests run it in a member's network namespace, as no image with
// "ip route" can be assumed.
package main

import (
	"bytes"
	"encoding/binary"
	"errors"
	"log"
	"net/netip"
	"os"

	"golang.org/x/sys/unix"
)

func main() {
	// It is the first process only in a container of its own.
	if len(os.Args) < 3 || os.Getpid() != 1 {
		log.Fatal("usage, in a container: blackhole add|delete ADDRESS...")
	}
	kind := map[string]uint16{"add": unix.RTM_NEWROUTE, "delete": unix.RTM_DELROUTE}[os.Args[1]]
	for _, address := range os.Args[2:] {
		if err := change(kind, netip.MustParseAddr(address)); err != nil {
			log.Fatalf("%s %s: %v", os.Args[1], address, err)
		}
	}
}

type routeRequest struct {
	Header      unix.NlMsghdr
	Route       unix.RtMsg
	Attribute   unix.RtAttr
	Destination [4]byte
}

func change(kind uint16, address netip.Addr) error {
	request := routeRequest{
		Header:      unix.NlMsghdr{Len: uint32(binary.Size(routeRequest{})), Type: kind, Flags: unix.NLM_F_REQUEST | unix.NLM_F_ACK},
		Route:       unix.RtMsg{Family: unix.AF_INET, Dst_len: 32, Table: unix.RT_TABLE_MAIN, Protocol: unix.RTPROT_STATIC, Type: unix.RTN_BLACKHOLE},
		Attribute:   unix.RtAttr{Len: unix.SizeofRtAttr + 4, Type: unix.RTA_DST},
		Destination: address.As4(),
	}
	if kind == unix.RTM_NEWROUTE {
		request.Header.Flags |= unix.NLM_F_CREATE
	}
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW, unix.NETLINK_ROUTE)
	if err != nil {
		return err
	}
	kernel := os.NewFile(uintptr(fd), "netlink")
	defer kernel.Close()
	if err := binary.Write(kernel, binary.NativeEndian, request); err != nil {
		return err
	}
	data := make([]byte, os.Getpagesize())
	n, err := kernel.Read(data)
	var answer struct {
		Header unix.NlMsghdr
		Errno  int32
	}
	err = errors.Join(err, binary.Read(bytes.NewReader(data[:n]), binary.NativeEndian, &answer))
	if err == nil && answer.Errno != 0 {
		return unix.Errno(-answer.Errno)
	}
	return err
}
