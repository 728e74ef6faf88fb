package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/verdict-bft/verdict/internal/setup/home"
)

const rejoinRisk = `A member that has forgotten a vote may now sign the opposite one. For each
question that it voted on and has forgotten, it counts as one of the faulty
members that the cluster tolerates, and its peers may keep evidence against it.
If that makes a third of the members or more faulty, two of them could decide
differently. Its own lost proposals and deadlines are not made again.

First make sure that the real data is gone and that no other machine runs this
key. Rejoin one member at a time, and let it catch up before it proposes. If a third
of the members or more have lost data, use "verdict restore --cluster" instead.`

func newRejoinCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "rejoin --dir FOLDER --accept-risk",
		Short: "Let a member start again after its data was lost, damaged or restored",
		Long: `Let a member start again after its data folder was lost, damaged, or restored
from an old backup. What can be read is kept, and the rest is moved aside inside
the data folder. The member then learns the decisions from its peers.

` + rejoinRisk,
		Args: cobra.NoArgs,
	}
	dir := memberFolderFlag(cmd)
	accepted := cmd.Flags().Bool("accept-risk", false, "go ahead, knowing that the member may contradict a forgotten vote")
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		h, err := home.Load(string(*dir))
		if err != nil {
			return err
		}
		fmt.Fprint(cmd.ErrOrStderr(), rejoinRisk, "\n\n")
		if !*accepted {
			return usagef("nothing was changed: add --accept-risk to go ahead")
		}
		// Members that rejoin in place of a restore would start a history of their own.
		if h.Roster.Restore != "" {
			if err := checkPeersRun(cmd, h); err != nil {
				return err
			}
		}
		report, err := h.Rejoin()
		if err != nil {
			return err
		}
		if *asJSON {
			return printJSON(cmd, report)
		}
		table := newTable(cmd)
		for _, store := range report.Stores {
			fmt.Fprintf(table, "%s\t%s", store.Name, store.Outcome)
			if store.Cause != "" {
				fmt.Fprintf(table, ": %s", safeText(store.Cause))
			}
			if store.Salvaged > 0 {
				fmt.Fprintf(table, " (the %d entries before the damage were kept)", store.Salvaged)
			}
			fmt.Fprintln(table)
		}
		if report.SetAside != "" {
			fmt.Fprintf(table, "What was replaced is in %s.\n", safeText(report.SetAside))
		}
		fmt.Fprintf(table, "Start the member with `verdict node --dir %s`.\n", safeText(h.Dir))
		return table.Flush()
	}
	return cmd
}
