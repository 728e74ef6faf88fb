package main

import "github.com/spf13/cobra"

// commands lists every subcommand.
func commands() []*cobra.Command {
	return []*cobra.Command{
		newTestnetCommand(),
		newInitCommand(),
		newInitDataCommand(),
		newClusterCommand(),
		newVerifyCommand(),
		newDoctorCommand(),
		newRejoinCommand(),
		newBackupCommand(),
		newRestoreCommand(),
		newDKGCommand(),
		newSimCommand(),
		newExperimentCommand(),
		newBenchCommand(),
		newDemoCommand(),
		newNodeCommand(),
		newProposeCommand(),
		newGetCommand(),
		newListCommand(),
		newWatchCommand(),
		newPollCommand(),
		newLogCommand(),
		newMembersCommand(),
		newStatusCommand(),
		newHealthCommand(),
		newVersionCommand(),
	}
}
