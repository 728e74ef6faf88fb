package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/verdict-bft/verdict/client"
	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/display"
	"github.com/verdict-bft/verdict/internal/setup/textfile"
)

func newLogQuotaCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "quota [SIZE|off]",
		Short: "Show each member's bytes in the log, or approve a limit on them",
		Long: `Without a quota, one member can fill every member's disk. With no argument, this
command shows how many of the log's bytes each member has appended.

With a size such as 500MiB or 20GiB, it gives your member's approval to that quota.
The quota holds once the operators of a quorum have approved the same size. A member
that has used it up cannot append until the log is trimmed or the quota is raised.`,
		Example: `  verdict log quota --dir net/node0 20GiB
  verdict log quota --dir net/node0`,
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	target, asJSON := addMemberFlags(cmd), jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		connect, bytes := target.reader, uint64(0)
		if len(args) > 0 {
			var err error
			if bytes, err = parseQuota(args[0]); err != nil {
				return err
			}
			connect = target.writer
		}
		c, err := connect()
		if err != nil {
			return err
		}
		if len(args) > 0 {
			if err := awaitApproval(cmd, c.ApproveQuota, bytes); err != nil {
				return err
			}
		}
		status, err := c.Status(cmd.Context())
		if err != nil {
			return err
		}
		return printQuota(cmd, status, *asJSON)
	}
	return cmd
}

func parseQuota(text string) (uint64, error) {
	if strings.EqualFold(text, "off") {
		return 0, nil
	}
	digits, shift := text, 0
	for i, unit := range []string{"KiB", "MiB", "GiB", "TiB"} {
		if rest, found := strings.CutSuffix(text, unit); found {
			digits, shift = strings.TrimSpace(rest), 10*(i+1)
		}
	}
	count, err := textfile.ParseUint(digits, 1, api.MaxQuota>>shift)
	if err != nil || count<<shift < api.MinQuota {
		return 0, usagef("the quota must be off, or a whole number of bytes, KiB, MiB, GiB or TiB from 1MiB on, and is %s", textfile.Quote(text))
	}
	return count << shift, nil
}

func describeQuota(bytes uint64) string {
	if bytes == 0 {
		return "off"
	}
	return display.Bytes(bytes)
}

func printQuota(cmd *cobra.Command, s client.Status, asJSON bool) error {
	shares := api.LogShares(s)
	if asJSON {
		return printJSON(cmd, map[string]any{"quota": s.Log.Quota, "members": shares})
	}
	out := newTable(cmd)
	fmt.Fprintf(out, "The quota is %s. A change needs %d approvals.\n\nMEMBER\tIN THE LOG\tAPPROVES\n", describeQuota(s.Log.Quota), s.Quorum)
	for _, share := range shares {
		approves := "-"
		if share.ApprovesQuota {
			approves = describeQuota(share.ApprovedQuota)
		}
		fmt.Fprintf(out, "%s\t%s\t%s\n", safeText(share.Name), display.Bytes(share.Bytes), approves)
	}
	return out.Flush()
}
