package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/verdict-bft/verdict/internal/command/demo"
)

func newDemoCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Watch a real cluster of four members decide",
		Long: `Run four members on free loopback ports, with real keys, TLS links and syncs,
in a temporary folder that is removed afterwards.`,
		Args: cobra.NoArgs,
	}
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		out := cmd.OutOrStdout()
		var steps []demo.Step
		err := demo.Run(cmd.Context(), func(step demo.Step) {
			if steps = append(steps, step); *asJSON {
				return
			}
			fmt.Fprintf(out, "%d. %s\n", len(steps), step.Title)
			for _, line := range step.Lines {
				fmt.Fprintf(out, "   %s\n", line)
			}
			fmt.Fprintln(out)
		})
		switch {
		case err != nil:
			return err
		case *asJSON:
			return printJSON(cmd, map[string]any{"steps": steps})
		}
		_, err = fmt.Fprintln(out, "To run a cluster of your own: verdict testnet --nodes 4 --dir net --run")
		return err
	}
	return cmd
}
