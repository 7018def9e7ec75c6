package main

import (
	"github.com/spf13/cobra"

	"example.com/vodplane/cmd/vodplane/internal/scaffold"
	"example.com/vodplane/internal/units"
)

func newInitCommand() *cobra.Command {
	plan := scaffold.Plan{Storage: 100 * units.GB, Bandwidth: units.Gbps}
	cmd := &cobra.Command{
		Use: "init DIR", Args: cobra.ExactArgs(1),
		Short: "Write the configs and secrets of a secured cluster",
		Long: "Write the configs and secrets of a secured cluster: one folder for each process, to copy to its host.\n" +
			"Run it again with longer lists to add processes. It never overwrites one.",
		RunE: func(cmd *cobra.Command, args []string) error {
			result, err := scaffold.Write(args[0], plan)
			if err != nil {
				return err
			}
			return printResult(cmd, result, func(r *report) {
				r.linef("Cluster %s. Copy each process's folder to its host, and start it:", result.Cluster)
				r.linef("")
				for _, p := range result.Processes {
					r.row("  "+p.Host, "vodplane "+p.Command+" --config "+p.Config)
				}
				r.linef("")
				r.linef("Then: vodplane cluster status --config %s", result.Client)
				r.linef("That file has the admin token. Keep it and %s private.", result.Authority)
			})
		},
	}
	cmd.Flags().StringSliceVar(&plan.Controllers, "controllers", nil, "the controllers' `hosts`, each with an optional port (default: three on 127.0.0.1)")
	cmd.Flags().StringSliceVar(&plan.Agents, "agents", nil, "the disk agents' `hosts`, each with an optional port (default: one beside each controller)")
	cmd.Flags().StringSliceVar(&plan.Tapes, "tapes", nil, "the tape agents' `hosts`, each with an optional port")
	cmd.Flags().StringSliceVar(&plan.Folders, "folders", nil, "the folder agents, each as `HOST=PATH`")
	cmd.Flags().StringSliceVar(&plan.Buckets, "buckets", nil, "the s3 agents, each as `HOST=BUCKET` or HOST=BUCKET/PREFIX")
	cmd.Flags().StringSliceVar(&plan.Gateways, "gateways", nil, "the gateways' `hosts`, each with an optional port")
	cmd.Flags().Var(&plan.Storage, "storage", "each disk agent's storage")
	cmd.Flags().Var(&plan.Bandwidth, "bandwidth", "each disk, folder and s3 agent's bandwidth")
	return withJSON(cmd)
}
