-- Each column is added without a default that would rewrite its table.

alter table agents.team_runs
    add column last_waited_at timestamptz,
    add column is_watched     boolean;     -- whoever settles it must say so: see `agents_api.watch_approval`

-- See `agents.pattern_words`. A rule that was stored without these is screened less, and judged the same.
alter type agents.condition add attribute words text[];
alter table agents.rules add column any_shapes bytea[];

drop view if exists agents.approvals_v;
drop function if exists agents.file_request(agents.team_runs, boolean);
drop function if exists agents.request_to_resume(bytea, jsonb);
drop function if exists agents.start_run(agents.team_runs, agents.tokens, text);
drop function if exists agents.compile_pattern(text, text, boolean, boolean);
drop function if exists agents.compile_screen(agents.condition[], jsonb);
drop function if exists agents.pattern_literal(text[]);
drop function if exists agents.check_idempotency_key(text);
drop function if exists agents.claim_key(agents.tokens, text);
