package main

import (
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/verdict-bft/verdict/internal/server/daemon"
)

func newNodeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "node --dir DIR",
		Short: "Run one member",
		Long: `Run one member, from node.toml and cluster.toml in its folder. It recovers first,
and then serves the HTTP API. SIGTERM or Ctrl-C stops it cleanly, and SIGHUP makes
it read its tokens and TLS certificate again. If it must stop voting, as when its
disk fails, it says why and exits with 1.

With --join, the cluster file need not list the member. It waits until a quorum has
approved its entry, copies the history, and then takes part. A member that has been
removed says so, and exits with 0.

An environment variable overrides each setting: VERDICT_API_LISTEN for api_listen,
and so on.`,
		Args: cobra.NoArgs,
	}
	dir := memberFolderFlag(cmd)
	join := cmd.Flags().Bool("join", false, "join a running cluster, from a folder of \"verdict init\" with a copy of its cluster.toml")
	level := cmd.Flags().String("log-level", "info", "how much diagnostic output to write: debug, info, warn or error")
	format := cmd.Flags().String("log-format", "text", "the form of the diagnostic output: text or json")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		var threshold slog.Level
		if threshold.UnmarshalText([]byte(*level)) != nil {
			return usagef("--log-level must be debug, info, warn or error, not %q", *level)
		}
		if *format != "text" && *format != "json" {
			return usagef("--log-format must be text or json, not %q", *format)
		}
		h := newHost(cmd, threshold, *format == "json")
		start := daemon.StartQueued
		if *join {
			start = daemon.Join
		}
		return h.run(func() error {
			member, err := start(dir.String(), h.logger, h.queue)
			if err != nil {
				return err
			}
			collectLessOften(func() { h.serve(member) })
			return member.Close()
		})
	}
	return cmd
}

// runMembers runs several members in this process, until a signal comes or one fails.
func runMembers(cmd *cobra.Command, dirs []string) error {
	// Members that start and stop in turn would warn of each other's absence.
	var level slog.LevelVar
	level.Set(slog.LevelError)
	h := newHost(cmd, &level, false)
	return h.run(func() (err error) {
		var members []*daemon.Daemon
		for _, dir := range dirs {
			member, startErr := daemon.StartQueued(dir, h.logger.With("node", filepath.Base(dir)), h.queue)
			if startErr != nil {
				return fmt.Errorf("%s: %w", dir, startErr)
			}
			defer func() {
				if closeErr := member.Close(); closeErr != nil {
					err = errors.Join(err, fmt.Errorf("%s: %w", dir, closeErr))
				}
			}()
			members = append(members, member)
			fmt.Fprintf(cmd.ErrOrStderr(), "%s is running, with its API at %s\n", safeText(dir), member.URL())
		}
		level.Set(slog.LevelWarn)
		defer level.Set(slog.LevelError)
		fmt.Fprintln(cmd.ErrOrStderr(), "Press Ctrl-C to stop.")
		h.serve(members...)
		return nil
	})
}
