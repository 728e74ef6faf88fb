package main

import (
	"context"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/verdict-bft/verdict/client"
	"github.com/verdict-bft/verdict/internal/api"
)

const (
	// healthTimeout is below the five seconds that the image's health check is given.
	healthTimeout = 4 * time.Second
	healthRetry   = 100 * time.Millisecond
)

func newHealthCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "health",
		Short: "Exit with 0 if a member can serve now",
		Long: `Exit with 0 if a member is ready: it is connected to a quorum, it has caught up,
and its disk answers. Otherwise say why, and exit with 1. The command is for
scripts, and for containers that have no other tool.`,
		Args: cobra.NoArgs,
	}
	target := addMemberFlags(cmd)
	alive := cmd.Flags().Bool("alive", false, "ask only that the member answers and has not stopped")
	wait := cmd.Flags().Duration("wait", 0, "keep trying for this long")
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if *wait < 0 {
			return usagef("--wait cannot be negative")
		}
		c, err := target.reader()
		if err != nil {
			return err
		}
		ctx, deadline := cmd.Context(), time.Now().Add(*wait)
		status, err := checkHealth(ctx, c, *alive)
		for err != nil && ctx.Err() == nil && time.Now().Before(deadline) {
			time.Sleep(healthRetry)
			status, err = checkHealth(ctx, c, *alive)
		}
		switch {
		case err != nil:
			return err
		case *asJSON:
			return printJSON(cmd, map[string]any{"name": status.Name, "ready": status.Ready})
		case status.Ready:
			_, err = fmt.Fprintln(cmd.OutOrStdout(), safeText(status.Name), "is ready")
		default:
			_, err = fmt.Fprintln(cmd.OutOrStdout(), safeText(status.Name), "is alive")
		}
		return err
	}
	return cmd
}

func checkHealth(ctx context.Context, c *client.Client, aliveIsEnough bool) (client.Status, error) {
	ctx, cancel := context.WithTimeout(ctx, healthTimeout)
	defer cancel()
	status, err := c.Status(ctx)
	switch {
	case err != nil:
	case status.Stopped != "":
		err = fmt.Errorf("%s has stopped: %s", status.Name, status.Stopped)
	case !status.Ready && !aliveIsEnough:
		err = fmt.Errorf("%s is not ready: %s", status.Name, api.WhyNotReady(status))
	}
	return status, err
}
