package main

import (
	"context"
	"fmt"
	"strconv"
	"strings"
)

// model is a table in which Usher has written a row for the first tenant or its first user.
type model struct {
	table string
	// row selects the one to copy. $tenant and $user stand for their ids.
	row string
}

// The seeder copies these rows, whatever columns they have. Parents come first.
var (
	tenantModels = []model{
		{"tenants", "id = $tenant"},
		{"domains", "tenant_id = $tenant"},
		{"connections", "tenant_id = $tenant"},
	}
	userModels = []model{
		{"users", "id = $user"},
		{"emails", "user_id = $user"},
		{"memberships", "user_id = $user"},
		{"external_identities", "user_id = $user"},
		{"member_identities", "user_id = $user"},
		{"member_roles", "user_id = $user"},
		{"application_users", "user_id = $user"},
		{"sign_in_events", "user_id = $user"},
	}
	sessionModels = []model{
		{"sessions", "user_id = $user"},
		{"session_proofs", "TRUE"},
		{"session_applications", "TRUE"},
		{"grants", "user_id = $user"},
		{"refresh_tokens", "TRUE"},
	}
)

// copyAll adds the copies 1 to count-1 of each model. number is the SQL that tells the copies' ids apart.
func (s *seeder) copyAll(ctx context.Context, models []model, count int, number string) error {
	for _, m := range models {
		if err := s.run(ctx, s.models.Replace("CREATE TEMPORARY TABLE model AS SELECT * FROM "+m.table+" WHERE "+m.row)); err != nil {
			return err
		}
		if err := s.copyModel(ctx, m.table, count, number); err != nil {
			return fmt.Errorf("%s: %w", m.table, err)
		}
	}
	return nil
}

func (s *seeder) copyModel(ctx context.Context, table string, count int, number string) error {
	columns, err := s.query(ctx, fmt.Sprintf(s.either(
		"SELECT column_name, data_type FROM information_schema.columns WHERE table_schema = current_schema() AND table_name = '%s' AND is_generated = 'NEVER'",
		"SELECT name, type FROM pragma_table_info('%s')"), table))
	if err != nil {
		return err
	}
	var names, values []string
	expressions := map[string]string{}
	for _, column := range columns {
		name, kind := column[0], column[1]
		text, err := s.query(ctx, fmt.Sprintf("SELECT CAST(%q AS TEXT) FROM model", name))
		if err != nil {
			return err
		}
		if len(text) != 1 {
			return fmt.Errorf("a sign-in has left %d rows to copy, not one", len(text))
		}
		if name == "id" {
			s.numbers[text[0][0]] = number
		}
		names, expressions[name] = append(names, name), s.copyOf("model."+name, kind, text[0][0])
	}
	expressions["declaration"] = "''" // or the next start would withdraw what config.yaml does not name
	if connection, ok := expressions["connection_id"]; ok {
		expressions["subject_scope"] = "(SELECT subject_scope FROM connections WHERE id = " + connection + ")"
	}
	for _, name := range names {
		values = append(values, expressions[name])
	}
	return s.run(ctx, fmt.Sprintf(`WITH RECURSIVE series (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM series WHERE n + 1 < %d)
		INSERT INTO %s (%s) SELECT %s FROM series, model; DROP TABLE model`, count, table, strings.Join(names, ", "), strings.Join(values, ", ")))
}

// copyOf returns the SQL for copy n of a column, whose model holds value.
func (s *seeder) copyOf(column, kind, value string) string {
	if strings.HasSuffix(column, "hash") && value != "" {
		return s.either("sha256("+column+" || int8send(n))", "randomblob(32)")
	}
	// An id's last 48 bits count up, so that copy 0 is the model itself.
	if number, isModel := s.numbers[value]; isModel {
		last, _ := strconv.ParseInt(value[24:], 16, 64) // it is a UUID
		return fmt.Sprintf(s.either("CAST('%s' || lpad(to_hex(%d + %s), 12, '0') AS "+kind+")", "'%s' || printf('%%012x', %d + %s)"), value[:24], last, number)
	}
	for first, number := range map[string]string{tenantName(0): s.tenantNumber, person{}.name(): "n"} {
		if strings.Contains(value, first) {
			digits := fmt.Sprintf(s.either("lpad(CAST(%[2]s AS TEXT), %[1]d, '0')", "printf('%%0%[1]dd', %[2]s)"), len(first)-1, number)
			column = fmt.Sprintf("replace(%s, '%s', '%s' || %s)", column, first, first[:1], digits)
		}
	}
	return column
}
