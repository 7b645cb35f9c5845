package main

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/usher-sso/usher/providers/saml/metadata"
)

func samlCommand() *cobra.Command {
	var entityID string
	inspect := &cobra.Command{
		Use:          "inspect FILE",
		Short:        "Print what Usher reads from an identity provider's metadata",
		Args:         cobra.ExactArgs(1),
		SilenceUsage: true,
		RunE: func(cmd *cobra.Command, args []string) error {
			return inspectSAMLMetadata(cmd.OutOrStdout(), args[0], entityID)
		},
	}
	inspect.Flags().StringVar(&entityID, "entity-id", "", "the identity provider to read, when the file holds several")

	command := group("saml", "Work with SAML metadata")
	command.AddCommand(inspect)
	return command
}

type samlInspection struct {
	EntityID string `json:"entity_id"`
	SSOURLs  struct {
		Redirect *string `json:"redirect"`
		Post     *string `json:"post"`
	} `json:"sso_urls"`
	SigningCertSHA256 []string `json:"signing_cert_sha256"`
	Warnings          []string `json:"warnings"`
}

func inspectSAMLMetadata(out io.Writer, path, entityID string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	data, err := io.ReadAll(io.LimitReader(file, metadata.MaxBytes+1))
	if err != nil {
		return err
	}
	idp, err := metadata.Parse(data, entityID)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}

	inspection := samlInspection{EntityID: idp.EntityID, SigningCertSHA256: idp.Fingerprints(), Warnings: idp.Warnings(time.Now())}
	if idp.SignOn.Redirect != "" {
		inspection.SSOURLs.Redirect = &idp.SignOn.Redirect
	}
	if idp.SignOn.Post != "" {
		inspection.SSOURLs.Post = &idp.SignOn.Post
	}
	encoder := json.NewEncoder(out)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(inspection)
}
