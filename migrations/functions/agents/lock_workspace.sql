-- Asking and deciding share this lock. An owner's change takes it alone, and so is wholly before or
-- wholly after every vote and every use of a standing approval.
create or replace function agents.lock_workspace(p_ai_lenser_id uuid, p_exclusive boolean)
returns void language sql as $$
    select case when p_exclusive
        then pg_advisory_xact_lock(uuid_hash_extended(p_ai_lenser_id, 0))
        else pg_advisory_xact_lock_shared(uuid_hash_extended(p_ai_lenser_id, 0))
    end
$$;
