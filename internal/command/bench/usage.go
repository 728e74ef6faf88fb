package bench

import (
	"os"
	"strconv"
	"strings"
	"time"
)

// usage is what a process has used so far.
type usage struct {
	cpu        time.Duration
	peakMemory int64 // bytes
}

// clockTick is the unit of times in /proc, on every Linux that Go runs on.
const clockTick = 10 * time.Millisecond

// usageOf reads a process's usage, or this one's for pid 0. It is zero on a system
// without Linux's /proc.
func usageOf(pid int) usage {
	dir := "/proc/self/"
	if pid != 0 {
		dir = "/proc/" + strconv.Itoa(pid) + "/"
	}
	// In stat, user and system time are the 12th and 13th fields after the name.
	ticks := numberAfter(dir+"stat", ")", 11) + numberAfter(dir+"stat", ")", 12)
	return usage{cpu: time.Duration(ticks) * clockTick, peakMemory: numberAfter(dir+"status", "VmHWM:", 0) << 10}
}

// numberAfter returns a field, counted from the last marker in a file, or else 0.
func numberAfter(path, marker string, field int) int64 {
	data, _ := os.ReadFile(path)
	at := strings.LastIndex(string(data), marker)
	if at < 0 {
		return 0
	}
	fields := strings.Fields(string(data[at+len(marker):]))
	if field >= len(fields) {
		return 0
	}
	number, _ := strconv.ParseInt(fields[field], 10, 64)
	return number
}
