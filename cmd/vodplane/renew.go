package main

import (
	"time"

	"github.com/spf13/cobra"

	"example.com/vodplane/internal/auth/secrets"
)

func newRenewCommand() *cobra.Command {
	return withJSON(&cobra.Command{
		Use: "renew DIR [SECRETS...]", Args: cobra.MinimumNArgs(1),
		Short: "Renew the certificates of a secured cluster",
		Long: "Renew the certificates of a secured cluster, for two years. DIR is the folder that vodplane init wrote.\n" +
			"It renews every process in DIR, or only the folders of secrets that are named. Keys and tokens stay as they are.",
		RunE: func(cmd *cobra.Command, args []string) error {
			renewed, err := secrets.Renew(args[0], args[1:])
			if err != nil {
				return err
			}
			return printResult(cmd, renewed, func(r *report) {
				r.row("CERTIFICATE", "EXPIRES")
				for _, c := range renewed.Certificates {
					r.row(c.Certificate, c.Expires.Format(time.DateOnly))
				}
				r.linef("")
				r.linef("Copy each cert.pem, and the ca.pem beside it, to its process's host. A running process takes them within seconds.")
				if renewed.CA != nil {
					r.linef("The CA's certificate was near its end, and now lasts until %s. Give clients the new %s.", renewed.CA.Expires.Format(time.DateOnly), renewed.CA.Certificate)
				}
			})
		},
	})
}
