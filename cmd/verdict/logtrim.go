package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/spf13/cobra"

	"github.com/verdict-bft/verdict/client"
	"github.com/verdict-bft/verdict/internal/api"
)

func newLogTrimCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "trim --before INDEX",
		Short: "Approve removing the log's entries below an index",
		Long: `The log keeps every entry until the members trim it. This command gives your member's
approval, and returns. The entries below an index go, for good and at every member,
once the operators of a quorum have approved that index or a higher one. Later entries
keep their indexes, and can still be proved. An approval cannot be taken back.`,
		Example: "  verdict log trim --dir net/node0 --before 1000000",
		Args:    cobra.NoArgs,
	}
	target, asJSON := addMemberFlags(cmd), jsonFlag(cmd)
	before := cmd.Flags().Uint64("before", 0, "the lowest `index` to keep")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if *before < 1 || *before > math.MaxInt64 {
			return usagef("--before must be the lowest index to keep, and indexes start at 1")
		}
		c, err := target.writer()
		if err != nil {
			return err
		}
		if err := awaitApproval(cmd, c.ApproveTrim, *before); err != nil {
			return err
		}
		status, err := c.Status(cmd.Context())
		if err != nil {
			return err
		}
		return printTrim(cmd, status, *before, *asJSON)
	}
	return cmd
}

// awaitApproval approves a trim or a quota, and waits until that approval is in the log.
func awaitApproval(cmd *cobra.Command, approve func(context.Context, uint64) (uint64, error), value uint64) error {
	ctx, cancel := context.WithTimeout(cmd.Context(), defaultLogWait)
	defer cancel()
	_, err := approve(ctx, value)
	if errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("the approval is not in the log after %v, and may still get there: see verdict status", defaultLogWait)
	}
	return err
}

func printTrim(cmd *cobra.Command, s client.Status, before uint64, asJSON bool) error {
	approvers := []string{}
	for _, share := range api.LogShares(s) {
		if share.ApprovedTrim >= before {
			approvers = append(approvers, share.Name)
		}
	}
	if asJSON {
		return printJSON(cmd, map[string]any{"before": before, "first": s.Log.First, "approved_by": approvers, "need": s.Quorum})
	}
	text := fmt.Sprintf("The log now starts at index %d.", s.Log.First)
	if s.Log.First < before {
		text = fmt.Sprintf("Trimming before index %d has %d of %d approvals: %s. The log still starts at index %d.",
			before, len(approvers), s.Quorum, safeText(strings.Join(approvers, ", ")), s.Log.First)
	}
	_, err := fmt.Fprintln(cmd.OutOrStdout(), text)
	return err
}
