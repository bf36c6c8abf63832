-- What release 0.1.0 defined and the definitions no longer do. A new database never had them.
drop view if exists agents.approval_summaries_v;
drop function if exists agents.schema_version();
drop function if exists agents.judge(text, jsonb, numeric, jsonb, boolean, text);
