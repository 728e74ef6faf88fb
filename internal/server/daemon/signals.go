package daemon

import (
	"log/slog"
	"os"
	"os/signal"
	"runtime/pprof"
	"slices"
	"strings"
	"syscall"
	"time"
)

// repeatGrace is how long a second request to stop counts as the first one again.
// Tools such as timeout signal both a process and its group.
const repeatGrace = time.Second

// Signals is what the signals that a process gets ask of its members.
type Signals struct {
	// Reload has a value after SIGHUP.
	Reload <-chan struct{}
	// Abandon is closed when someone asks again for a stop that is taking long.
	Abandon <-chan struct{}
}

// HandleSignals takes over, for the rest of the process's life, every signal that
// would otherwise end it without a word. The caller stops the members at the first
// SIGINT or SIGTERM.
func HandleSignals(logger *slog.Logger) Signals {
	reload, abandon := make(chan struct{}, 1), make(chan struct{})
	ignoreQuietly()
	received := make(chan os.Signal, 16)
	signal.Notify(received, slices.Concat([]os.Signal{os.Interrupt, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGQUIT}, meaningless)...)
	go func() {
		var stopping time.Time
		for s := range received {
			switch s {
			case os.Interrupt, syscall.SIGTERM:
				if stopping.IsZero() {
					stopping = time.Now()
					logger.Info("stopping", "signal", s.String())
				} else if time.Since(stopping) > repeatGrace {
					close(abandon)
					return
				}
			case syscall.SIGHUP:
				select {
				case reload <- struct{}{}:
				default:
				}
			case syscall.SIGQUIT:
				var stacks strings.Builder
				_ = pprof.Lookup("goroutine").WriteTo(&stacks, 1) // a Builder cannot fail
				logger.Warn("the member goes on after SIGQUIT, and SIGTERM stops it", "goroutines", stacks.String())
			default:
				logger.Info("ignored a signal", "signal", s.String())
			}
		}
	}()
	return Signals{reload, abandon}
}
