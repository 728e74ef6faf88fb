//go:build unix

package daemon

import (
	"os"
	"os/signal"
	"syscall"
)

// meaningless are the signals that other servers act on, and a member does not.
var meaningless = []os.Signal{syscall.SIGUSR1, syscall.SIGUSR2, syscall.SIGALRM}

// ignoreQuietly covers the signals that a write to standard error can cause, which
// a line of diagnostic output would only cause again. They would end or suspend the process.
func ignoreQuietly() { signal.Ignore(syscall.SIGPIPE, syscall.SIGTTOU) }
