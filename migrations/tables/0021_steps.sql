-- The steps of a shell line or a query, as the rules judged them. An approved edit replaces them with its own.

alter table agents.team_runs add column steps jsonb;

drop function if exists agents.judge_edit(agents.team_runs, jsonb, jsonb);
