create or replace function agents.current_lenser_id()
returns uuid language sql stable as $$
    select nullif(current_setting('app.lenser_id', true), '')::uuid
$$;
