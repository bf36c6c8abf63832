-- The keys of asks and claims that an agent has abandoned: see `agents_api.abandon`. Each is kept for a day.
create table agents.retired_keys (
    digest        uuid primary key, -- of the token and the key: see `agents.key_digest`
    retired_at    timestamptz not null default now(),
    failed_run_id uuid              -- the run that was running under this claim key, and was ended with it
);
create index retired_keys_by_age on agents.retired_keys (retired_at);

-- A yes that lapses now gets the `withdrawal_cause` `lapsed`, by which `agents.request_to_resume` passes over it. One
-- that lapsed under an earlier release has only its reason, so it is made impossible to resume instead. No request is
-- resumed more than a day after it ended.
update agents.team_runs set resume_digest = null
where resume_digest is not null and started_at is null and completed_at > now() - interval '1 day'
  and metadata ->> 'withdrawal_reason' = 'the yes was not claimed in time' and not metadata ? 'withdrawn_by_handle';

drop function if exists agents.lapse_reason();
