package main

import (
	"errors"
	"os"
	"slices"
	"strconv"
	"strings"
	"syscall"
)

const (
	// IPv4's and TCP's, with timestamps.
	headerBytes = 52
	// Loopback's own segments are forty times as large.
	ethernetSegment = 1460
)

// limitSegments takes 0 for the kernel's own choice.
func limitSegments(socket syscall.RawConn, size int) error {
	return setTCPOption(socket, syscall.TCP_MAXSEG, size)
}

// acknowledgeAtOnce is Linux's default, which the baseline is measured with.
func acknowledgeAtOnce(socket syscall.RawConn) error {
	const quickAck = 12 // package syscall names it on Linux only
	return setTCPOption(socket, quickAck, 1)
}

func setTCPOption(socket syscall.RawConn, option, value int) (err error) {
	errControl := socket.Control(func(fd uintptr) { err = syscall.SetsockoptInt(int(fd), syscall.IPPROTO_TCP, option, value) })
	return errors.Join(errControl, err)
}

// segmentsSent counts the whole machine's, so on loopback both directions. Other programs can only add to it.
func segmentsSent() float64 {
	counters, err := os.ReadFile("/proc/net/snmp")
	check(err)
	var rows [][]string
	for line := range strings.Lines(string(counters)) {
		if strings.HasPrefix(line, "Tcp:") {
			rows = append(rows, strings.Fields(line))
		}
	}
	sent, err := strconv.ParseFloat(rows[1][slices.Index(rows[0], "OutSegs")], 64)
	check(err)
	return sent
}
