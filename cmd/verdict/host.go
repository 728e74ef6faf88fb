package main

import (
	"bytes"
	"context"
	"errors"
	"io"
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/verdict-bft/verdict/internal/server/daemon"
)

// host is a process that runs members. No reader of its standard error can hold it
// up, and no signal that can be caught ends it without a word.
type host struct {
	ctx     context.Context
	logger  *slog.Logger
	queue   *daemon.OutputQueue
	signals daemon.Signals
}

func newHost(cmd *cobra.Command, level slog.Leveler, asJSON bool) *host {
	loggerTo := func(w io.Writer, level slog.Leveler) *slog.Logger {
		if asJSON {
			return slog.New(slog.NewJSONHandler(w, &slog.HandlerOptions{Level: level}))
		}
		return slog.New(slog.NewTextHandler(w, &slog.HandlerOptions{Level: level}))
	}
	queue := daemon.NewOutputQueue(cmd.ErrOrStderr(), func(dropped uint64) []byte {
		var line bytes.Buffer
		loggerTo(&line, slog.LevelWarn).Warn("log lines were dropped, as nothing read them in time", "lines", dropped)
		return line.Bytes()
	})
	cmd.Root().SetErr(queue) // for the last error too
	logger := loggerTo(queue, level)
	return &host{ctx: cmd.Context(), logger: logger, queue: queue, signals: daemon.HandleSignals(logger)}
}

// run returns what work does, unless the operator gives up waiting for it.
func (h *host) run(work func() error) error {
	result := make(chan error, 1)
	go func() { result <- work() }()
	select {
	case err := <-result:
		return err
	case <-h.signals.Abandon:
		return errors.New("a second signal ended the process before it had stopped cleanly: the next start recovers as after a crash")
	}
}

// serve returns when it is time to stop, or when a member has failed.
func (h *host) serve(members ...*daemon.Daemon) {
	ctx, stop := context.WithCancel(h.ctx)
	defer stop()
	for _, member := range members {
		go func() {
			<-member.Done()
			stop()
		}()
	}
	go func() { // a file that cannot be read must not hold up a stop
		for {
			select {
			case <-ctx.Done():
				return
			case <-h.signals.Reload:
				for _, member := range members {
					member.Reload()
				}
			}
		}
	}()
	<-ctx.Done()
}
