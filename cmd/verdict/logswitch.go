package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/verdict-bft/verdict/internal/api"
)

func newGoOnWithoutCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "go-on-without MEMBER",
		Short: "Consent that the log switches to its new rules without a member",
		Long: `A cluster of the first release switches to the log's new rules once every member
has been upgraded. If a member is gone for good, that never happens. This command
gives your member's signed consent to switch without it. The log switches when the
operators of a quorum have run it for the same member.

A consent cannot be taken back. "verdict status" shows the state of the switch.`,
		Example:           "  verdict log go-on-without --dir net/node0 node3",
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	target, asJSON := addMemberFlags(cmd), jsonFlag(cmd)
	force := cmd.Flags().Bool("force", false, "consent although that member is connected")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		c, err := target.writer()
		if err != nil {
			return err
		}
		status, err := c.Status(cmd.Context())
		if err != nil {
			return err
		}
		gone, err := api.FindPeer(status, args[0])
		if err != nil {
			return err
		}
		outcome := "The log follows its new rules already, so no consent is needed."
		if !status.Log.NewRules {
			if gone.Connected && !*force {
				return fmt.Errorf("%s is connected, so it is not gone: ask its operator to upgrade it, or give --force to leave it behind", gone.Name)
			}
			if err := c.GoOnWithout(cmd.Context(), gone.Name); err != nil {
				return err
			}
			outcome = fmt.Sprintf("%s consents to go on without %s. The log switches once %d members have consented.", status.Name, gone.Name, status.Quorum)
		}
		if *asJSON {
			return printJSON(cmd, map[string]any{"member": gone.Name, "consented": !status.Log.NewRules, "new_rules": status.Log.NewRules})
		}
		_, err = fmt.Fprintln(cmd.OutOrStdout(), safeText(outcome))
		return err
	}
	return cmd
}
