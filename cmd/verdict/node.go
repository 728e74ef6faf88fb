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
and then serves the HTTP API. SIGTERM or Ctrl-C stops it cleanly. If it must stop
voting, as when its disk fails, it says why and exits with 1.`,
		Args: cobra.NoArgs,
	}
	dir := folderFlag(cmd, "the member's folder")
	level := cmd.Flags().String("log-level", "info", "debug, info, warn or error")
	format := cmd.Flags().String("log-format", "text", "text or json")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		logger, err := nodeLogger(cmd, *level, *format)
		if err != nil {
			return err
		}
		member, err := daemon.Start(dir.String(), logger)
		if err != nil {
			return err
		}
		select {
		case <-cmd.Context().Done():
		case <-member.Done():
		}
		return member.Close()
	}
	return cmd
}

func nodeLogger(cmd *cobra.Command, levelName, format string) (*slog.Logger, error) {
	var level slog.Level
	if level.UnmarshalText([]byte(levelName)) != nil {
		return nil, usagef("--log-level must be debug, info, warn or error, not %q", levelName)
	}
	switch format {
	case "text":
		return newLogger(cmd, level), nil
	case "json":
		return slog.New(slog.NewJSONHandler(cmd.ErrOrStderr(), &slog.HandlerOptions{Level: level})), nil
	}
	return nil, usagef("--log-format must be text or json, not %q", format)
}

// runMembers runs several members in this process, until a signal comes or one fails.
func runMembers(cmd *cobra.Command, dirs []string) (err error) {
	// Members that start and stop in turn would warn of each other's absence.
	var level slog.LevelVar
	level.Set(slog.LevelError)
	logger := newLogger(cmd, &level)
	stopped := make(chan struct{}, len(dirs))
	for _, dir := range dirs {
		member, startErr := daemon.Start(dir, logger.With("node", filepath.Base(dir)))
		if startErr != nil {
			return fmt.Errorf("%s: %w", dir, startErr)
		}
		defer func() {
			if closeErr := member.Close(); closeErr != nil {
				err = errors.Join(err, fmt.Errorf("%s: %w", dir, closeErr))
			}
		}()
		go func() {
			<-member.Done()
			stopped <- struct{}{}
		}()
		fmt.Fprintf(cmd.ErrOrStderr(), "%s is running, with its API at %s\n", safeText(dir), member.URL())
	}
	level.Set(slog.LevelWarn)
	defer level.Set(slog.LevelError)
	fmt.Fprintln(cmd.ErrOrStderr(), "Press Ctrl-C to stop.")
	select {
	case <-cmd.Context().Done():
	case <-stopped:
	}
	return nil
}
